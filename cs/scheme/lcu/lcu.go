// Package lcu is Least Caching Utility (Huang, Guan, Zhang and Guo, 2017).
//
// It admits everything, and evicts the packet with the least utility: its hops
// from the node that served it, times its requests in the last interval.
package lcu

import (
	"math"
	"time"

	"forwarderd/cs/scheme"
	"forwarderd/cs/scheme/tally"
	"forwarderd/ulcheader"
)

const namesPerPacket = 4

// Definition describes the scheme.
func Definition() scheme.Definition {
	return scheme.Definition{
		Name: "lcu", Summary: "Keeps the most requests times hops from the serving node", Evicts: scheme.ByValue,
		Params: []scheme.Param{{Name: "interval", Summary: "Seconds over which requests are counted", Default: 1000, Min: 0.1, Max: 1e6}},
		New: func(s scheme.Setup) scheme.Scheme {
			l := &lcu{length: s.Params.Seconds("interval"), revalue: s.Revalue, ended: s.Metrics.Counter("intervals", "Intervals ended, by each shard.")}
			l.counts = tally.New(func(c *counts) float32 { l.catchUp(c); return float32(c.running) + float32(c.last) })
			s.Metrics.Amount("names", "Names whose requests are counted.", l.counts.Len)
			return l
		},
	}
}

type counts struct {
	interval      uint32
	running, last uint16
}

type lcu struct {
	scheme.Base
	length  time.Duration
	revalue func()
	counts  *tally.Table[counts]
	// interval numbers the present interval, from 1.
	interval uint32
	ended    *uint64
}

func (l *lcu) OnTimer(now time.Duration) time.Duration {
	l.interval++
	if l.interval > 1 {
		*l.ended++
		l.revalue()
	}
	return now + l.length
}

func (l *lcu) catchUp(c *counts) {
	switch l.interval - c.interval {
	case 0:
	case 1:
		*c = counts{interval: l.interval, last: c.running}
	default:
		*c = counts{interval: l.interval}
	}
}

func (l *lcu) count(key uint64, requests int) {
	c := l.counts.Enter(key)
	l.catchUp(c)
	c.running = uint16(min(int(c.running)+requests, math.MaxUint16))
}

func (l *lcu) OnInterest(i *scheme.Interest) {
	if i.Hit {
		l.count(i.Key, 1)
	}
}

// OnData counts the misses. Only now is the name known that they were for.
func (l *lcu) OnData(d *scheme.Data) {
	l.counts.Fit(d.Names(namesPerPacket, tally.MinNames))
	l.count(d.Key, d.Requests)
	d.Cost = d.Hints.TSB.Cost()
}

func (*lcu) OnSend(s *scheme.Send) { s.Hints.Present = ulcheader.FieldTSB }

// Value is equation 7.
func (l *lcu) Value(p *scheme.Packet) float64 {
	c := l.counts.Find(p.Key)
	if c == nil {
		return 0
	}
	l.catchUp(c)
	if l.interval <= 1 {
		return p.Cost.Units() * float64(c.running)
	}
	return p.Cost.Units() * float64(c.last)
}

func (l *lcu) Prefetch(key uint64) { l.counts.Prefetch(key) }
