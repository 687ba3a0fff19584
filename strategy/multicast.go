package strategy

// multicast uses every next hop, and neither sends nor relays Nacks. An
// Interest with no route waits for one.
type multicast struct {
	base
	suppression
}

func newMulticast(p *parameters) func() Strategy {
	s := multicast{suppression: parseSuppression(p)}
	return func() Strategy { return &s }
}

func (s *multicast) OnInterest(e *Event) {
	e.Entry.WantsNewHops = true
	for _, hop := range e.Hops {
		s.forwardUnlessSuppressed(e, hop)
	}
}

func (*multicast) OnNewHops(e *Event) {
	for _, hop := range e.Hops {
		if e.Entry.OutRecord(hop.ID) == nil {
			e.Forward(hop)
		}
	}
}

func (*multicast) OnNack(*Event)    {}
func (*multicast) NacksLoops() bool { return false }
