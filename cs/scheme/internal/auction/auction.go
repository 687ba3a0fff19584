// Package auction picks one router on an Interest's path to cache its Data.
//
// The Interest carries the best bid so far, and the Data names the winner. Ties
// go to the router nearest the consumer. With no bid at all, the first cache
// after the serving node wins, which is Leave Copy Down.
package auction

import (
	"forwarderd/cs/scheme"
	"forwarderd/ulcheader"
)

// Auction is a scheme, or the part of one that places Data.
type Auction struct {
	scheme.Base
	router scheme.Router
	// bid returns this router's bid for a name, if it has one.
	bid func(*scheme.Subject) (bid float32, ok bool)

	bids, wins, defaults *uint64
}

// New returns an auction in which this router bids by a function. With nil it
// never bids.
func New(s scheme.Setup, bid func(*scheme.Subject) (float32, bool)) *Auction {
	a := &Auction{router: s.Router, bid: bid, bids: new(uint64), wins: new(uint64)}
	a.defaults = s.Metrics.Counter("copies_down", "Packets admitted as the first cache after the serving node.")
	if bid == nil {
		a.bid = func(*scheme.Subject) (float32, bool) { return 0, false }
	} else {
		a.bids = s.Metrics.Counter("bids", "Interests sent on with this router's bid as the best.")
		a.wins = s.Metrics.Counter("wins", "Packets admitted for this router's bid.")
	}
	return a
}

const bidFields = ulcheader.FieldBid | ulcheader.FieldRouter

// best returns the better of this router's bid and the one from downstream. Its
// Router is 0 if there is neither.
func (a *Auction) best(name *scheme.Subject, asked *ulcheader.Hints) (best ulcheader.Hints) {
	if asked.Present&bidFields == bidFields {
		best = ulcheader.Hints{Bid: asked.Bid, Router: asked.Router, Present: bidFields}
	}
	if own, ok := a.bid(name); ok && (best.Router == 0 || own > best.Bid) && a.router.Packets() > 0 {
		best = ulcheader.Hints{Bid: own, Router: a.router.ID(), Present: bidFields}
	}
	return best
}

// OnInterest bids.
func (a *Auction) OnInterest(i *scheme.Interest) {
	if i.Hit {
		return
	}
	i.Forward = a.best(&i.Subject, &i.Hints)
	if i.Forward.Router == a.router.ID() {
		*a.bids++
	}
}

// OnData admits what this router has won. Data from a producer or a stock
// forwarder names no winner, so then each downstream has an auction of its own.
func (a *Auction) OnData(d *scheme.Data) {
	won, unclaimed := d.Hints.Router == a.router.ID(), len(d.Asked) == 0
	for i := 0; d.Hints.Router == 0 && i < len(d.Asked); i++ {
		winner := a.best(&d.Subject, &d.Asked[i]).Router
		won, unclaimed = won || winner == a.router.ID(), unclaimed || winner == 0
	}
	switch {
	case won:
		*a.wins++
	case unclaimed && a.router.Packets() > 0:
		*a.defaults++
	default:
		d.Requests = 0
	}
}

// OnSend names the winner.
func (a *Auction) OnSend(s *scheme.Send) {
	winner := s.Hints.Router
	switch {
	case s.Hit && s.Asked.Has(ulcheader.FieldBid):
		winner = s.Asked.Router
	case !s.Hit && winner == 0:
		winner = a.best(&s.Subject, &s.Asked).Router
		if winner == 0 && a.router.Packets() > 0 {
			winner = a.router.ID()
		}
	}
	if winner != 0 {
		s.Hints = ulcheader.Hints{Router: winner, Present: ulcheader.FieldRouter}
	}
}
