package strategy

// random uses any one next hop, and holds back no retransmission.
type random struct{ base }

func newRandom(*parameters) func() Strategy { return func() Strategy { return random{} } }

func (random) OnInterest(e *Event) {
	if len(e.Hops) == 0 {
		refuse(e)
		return
	}
	e.Forward(e.Hops[e.Rand.IntN(len(e.Hops))])
}

func (random) OnNack(e *Event) { relayNacks(e) }
