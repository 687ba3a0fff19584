package agent

import (
	"time"

	"forwarderd/cs"
	"forwarderd/cs/scheme"
	"forwarderd/fw"
	"forwarderd/internal/coop/domain"
	"forwarderd/ndn"
	"forwarderd/ulcheader"
)

// host is the scheme.Host of one prefix's coordinator.
type host struct {
	*domain.Domain
	agent       *Agent
	choice      cs.Choice
	coordinator scheme.Coordinator
	metrics     scheme.Metrics
}

func (h *host) Call(to *scheme.Peer, request []byte, done func(time.Duration, []byte, error)) {
	c := &call{peer: h.Member(to.ID), kind: domain.Call, body: append(appendAddress(nil, h.choice.Prefix, h.choice.Scheme.Name), request...), done: done}
	if c.peer != nil && (c.peer.Reach() == domain.Up || c.peer.Reach() == domain.Unknown) {
		h.agent.start(c)
	} else {
		c.failure, h.agent.calls = errUnreachable, append(h.agent.calls, c)
	}
}

// eachPartition skips a shard that has already taken up another scheme.
func (h *host) eachPartition(visit func(*fw.Shard, *cs.Partition)) {
	h.agent.router.EachShard(func(shard *fw.Shard) {
		if p := shard.Store().Chosen(h.choice.Prefix, h.choice.Scheme.Name); p != nil {
			visit(shard, p)
		}
	})
}

func (h *host) EachShard(visit func(scheme.Scheme)) {
	h.eachPartition(func(_ *fw.Shard, p *cs.Partition) { visit(p.Scheme) })
}

func (h *host) EachPacket(visit func(*scheme.Packet)) {
	cursors := map[*fw.Shard]cs.ID{}
	for more := true; more; {
		more = false
		h.eachPartition(func(shard *fw.Shard, p *cs.Partition) {
			if cursor, begun := cursors[shard]; !begun || cursor != 0 {
				cursors[shard] = shard.Store().Walk(p, cursor, visit)
				more = more || cursors[shard] != 0
			}
		})
	}
}

func (h *host) Holdings() (sum scheme.Holdings) {
	h.eachPartition(func(shard *fw.Shard, p *cs.Partition) { shard.Store().AddHoldings(p, &sum) })
	return sum
}

func (h *host) Adopt(data *ndn.Data, freshFor time.Duration, prepare func(scheme.Scheme, *scheme.Subject) ulcheader.Cost) {
	freshFor = min(freshFor, data.Freshness())
	h.Loans.Note(h.agent.now, data, freshFor)
	h.eachPartition(func(shard *fw.Shard, p *cs.Partition) {
		if subject, owned := shard.SubjectOf(data.Name()); owned && shard.Store().PartitionOf(data.Name()) == p {
			shard.Adopt(data, h.agent.now+freshFor-subject.Now, prepare(p.Scheme, &subject))
		}
	})
}
