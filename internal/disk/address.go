package disk

import (
	"math"

	"forwarderd/internal/tlv"
	"forwarderd/ndn"
	"forwarderd/table"
)

const (
	// runLength consecutive segments of a file are a run, which is indexed, written and read as one.
	runLength = 64
	// lone is the run of a packet that is no segment.
	lone = math.MaxUint64
	// stem is the run under which a name without its version leads to the newest version's first packet.
	stem = lone - 1
)

// address names a run, or a lone packet.
type address struct {
	// name has no segment number.
	name ndn.Name
	run  uint64
}

// addressOf returns a packet's address, and its bit among the run's.
func addressOf(name ndn.Name) (a address, bit uint64) {
	if len(name) == 0 {
		return address{name, lone}, 1
	}
	at := tlv.LastAt(name)
	last, _ := name[at:].Cut()
	// A padded number is another name than the short one.
	if n, isSegment := last.Number(ndn.Segment); isSegment && tlv.UintSize(n) == len(last.Value) {
		return address{name[:at], n / runLength}, 1 << (n % runLength)
	}
	return address{name, lone}, 1
}

// stem returns the address under which discovery without a producer finds a run's first packet.
func (a address) stem() (_ address, ok bool) {
	if a.run != 0 && a.run != lone || a.name.At(-1).Type != ndn.Version {
		return address{}, false
	}
	return address{a.name.Prefix(-1), stem}, true
}

// key is never 0.
func (a address) key(k table.HashKey) uint64 {
	const goldenRatio = 0x9e3779b97f4a7c15
	return max(k.Hash(a.name)+a.run*goldenRatio, 1)
}

// candidate is a packet that might answer an Interest.
type candidate struct {
	address
	bit uint64
}

// candidatesFor returns the name itself, and for CanBePrefix, the first segment under it
// and the first packet of its newest version. No other longer name is looked for.
func candidatesFor(interest *ndn.Interest) (all [3]candidate, count int) {
	name, digest := interest.DataName()
	all[0].address, all[0].bit = addressOf(name)
	if !interest.CanBePrefix() || digest != nil {
		return all, 1
	}
	all[1], all[2] = candidate{address{name, 0}, 1}, candidate{address{name, stem}, 1}
	return all, len(all)
}
