package strategy

import (
	"forwarderd/ndn"
	"forwarderd/table"
)

// relayNacks waits until every upstream has refused, then gives every
// downstream the mildest of their reasons.
func relayNacks(e *Event) {
	mildest := ndn.NackUnspecified
	var silent int
	var lastSilent table.FaceID
	for _, out := range e.Entry.Out {
		if out.Nack == 0 {
			silent, lastSilent = silent+1, out.Face
		} else {
			mildest = min(mildest, out.Nack)
		}
	}
	switch silent {
	case 0:
		nackAll(e, mildest)
	case 1:
		// If that upstream is a downstream too, each side is waiting for the other.
		e.Nack(lastSilent, mildest)
	}
}

func nackAll(e *Event, reason ndn.NackReason) {
	for len(e.Entry.In) > 0 {
		e.Nack(e.Entry.In[0].Face, reason)
	}
}
