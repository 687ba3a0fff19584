package experiment

import (
	"forwarderd/internal/coop/domain"
	"forwarderd/internal/coop/redirect"
	"forwarderd/ndn"
)

// Traffic sums what has crossed the links.
type Traffic struct {
	LinkCost                float64
	DataBytes, ControlBytes uint64
}

// NameOf returns the name of an Interest or Data.
func NameOf(packet []byte) ndn.Name { return ndn.PeekName(packet) }

// IsEnvelope reports whether a packet is from one router of a domain to another.
func IsEnvelope(packet []byte) bool {
	_, channel := domain.Split(NameOf(packet))
	return channel != ""
}

// Count takes all of a frame for control but a consumer's Interest or a
// producer's Data. It returns that Data, if there is any.
func (t *Traffic) Count(frame *ndn.Frame, cost float64, hops uint64) (data []byte) {
	useful := frame.Fragment
	if IsEnvelope(useful) {
		var reply ndn.Data
		useful = nil
		if reply.Parse(frame.Fragment) == nil {
			useful = redirect.Carried(&reply)
		}
	}
	if len(frame.Hints) > 0 || len(useful) != len(frame.Fragment) {
		t.ControlBytes += uint64(frame.Size()-len(useful)) * hops
	}
	if len(useful) == 0 || useful[0] != ndn.TypeData {
		return nil
	}
	t.DataBytes += uint64(len(useful)) * hops
	t.LinkCost += cost
	return useful
}

// Totals are sums over the measured requests.
type Totals struct {
	Traffic
	Hits, RedirectedHits, DiskHits, Aggregated, Answered uint64
	LatencySeconds                                       float64
}

// Figures divides the totals by the requests.
func (t *Totals) Figures(requests int) Figures {
	n := float64(requests)
	return Figures{
		HitRatio: float64(t.Hits) / n, AggregatedRatio: float64(t.Aggregated) / n, RedirectedHitRatio: float64(t.RedirectedHits) / n,
		DiskHitRatio: float64(t.DiskHits) / n, LatencyMs: t.LatencySeconds / max(float64(t.Answered), 1) * 1000, LinkCost: t.LinkCost / n,
		DataBytes: float64(t.DataBytes) / n, ControlBytes: float64(t.ControlBytes) / n, Unanswered: n - float64(t.Answered),
	}
}
