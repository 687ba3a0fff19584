package strategy

// multicast uses every next hop, and neither sends nor relays Nacks. An
// Interest with no route waits for one.
type multicast struct{ suppression }

func newMulticast(p *parameters) func() Strategy {
	s := multicast{parseSuppression(p)}
	return func() Strategy { return &s }
}

func (s *multicast) OnInterest(e *Event) {
	e.Entry.WantsNewHops = true
	for _, hop := range e.Hops {
		earlier := e.Entry.OutRecord(hop.ID)
		if earlier == nil {
			e.Forward(hop)
		} else if !s.suppresses(e.Now-earlier.SentAt, earlier.Suppression) && e.Forward(hop) != nil {
			earlier.Suppression = s.after(earlier.Suppression)
		}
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
