package strategy

import (
	"slices"

	"forwarderd/ndn"
	"forwarderd/table"
)

// selfLearning floods an Interest that has no route. The Data comes back with a
// prefix announcement, from which each router on its way makes a route.
type selfLearning struct{ base }

func newSelfLearning(*parameters) func() Strategy { return func() Strategy { return selfLearning{} } }

func (selfLearning) OnInterest(e *Event) {
	e.Entry.Note = 1
	switch {
	case len(e.Hops) > 0:
		e.NonDiscovery = true
		for _, hop := range e.Hops {
			e.Forward(hop)
		}
	case e.NonDiscovery:
		refuse(e)
	default:
		e.Flood()
	}
}

func (selfLearning) OnData(e *Event) {
	if !e.Entry.OutRecord(e.Ingress.ID).NonDiscovery {
		e.Learn()
	} else if slices.ContainsFunc(e.Entry.In, func(r table.InRecord) bool { return !r.NonDiscovery }) {
		e.Announce()
	}
}

func (selfLearning) OnNack(e *Event) {
	if out := e.Entry.OutRecord(e.Ingress.ID); out.Nack == ndn.NackNoRoute && out.NonDiscovery {
		e.Forget()
	}
	relayNacks(e)
}
