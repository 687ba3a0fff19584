package face

import (
	"cmp"
	"context"
	"strings"

	"forwarderd/fw"
)

type dropReason uint8

const (
	dropMalformed dropReason = iota
	dropIncomplete
	dropRefusedPeer
	dropQueueFull
	dropFaceDown
	dropOverMTU
	dropSendFailed
	dropUnacknowledged
	dropOverRate
	dropReasons
)

var dropNames = [dropReasons]string{
	dropMalformed:      "malformed",
	dropIncomplete:     "incomplete",
	dropRefusedPeer:    "refused_peer",
	dropQueueFull:      "queue_full",
	dropFaceDown:       "face_down",
	dropOverMTU:        "over_mtu",
	dropSendFailed:     "send_failed",
	dropUnacknowledged: "unacknowledged",
	dropOverRate:       "over_rate",
}

// Status is a face and its traffic.
type Status struct {
	Info
	Counters
}

// Stats sums the shards' figures. The drops include those of the faces.
func (s *System) Stats(ctx context.Context) (*fw.Stats, error) {
	sum := &fw.Stats{}
	err := s.eachLoop(ctx, func(l *loop) {
		l.shard.AddTo(sum)
		l.reassembler.Expire(l.now)
		l.drops[dropIncomplete] = l.reassembler.Abandoned()
		for reason, n := range l.drops {
			sum.Drops[dropNames[reason]] += n
		}
	})
	if err != nil {
		return nil, err
	}
	sum.Drops[dropNames[dropMalformed]] += s.malformedMessages.Load()
	return sum, nil
}

// Faces describes every face, in order of ID.
func (s *System) Faces(ctx context.Context) ([]Status, error) {
	faces, statuses := s.list()
	err := s.eachLoop(ctx, func(l *loop) {
		for i, f := range faces {
			statuses[i].Add(f.counters[l.index].Counters)
		}
	})
	if err != nil {
		return nil, err
	}
	return statuses, nil
}

// maxGroups bounds the metric labels that operators' faces take.
const maxGroups = 256

// Group is the faces that share a metric label.
type Group struct {
	Faces, Down int
	Counters
}

// groupOf labels a face that an operator made by its name or address. The faces
// that peers make come and go without bound, so they are pooled by protocol.
func groupOf(info *Info) (label string, pooled bool) {
	if info.Persistency != OnDemand {
		return cmp.Or(info.Name, info.RemoteURI), false
	}
	scheme, _, _ := strings.Cut(info.LocalURI, ":")
	return "on-demand:" + scheme, true
}

// Groups sums the faces by metric label. A pool's counters include the faces
// that have left it.
func (s *System) Groups(ctx context.Context) (map[string]*Group, error) {
	groups := map[string]*Group{}
	labelled := func(label string) *Group {
		if groups[label] == nil {
			groups[label] = &Group{}
		}
		return groups[label]
	}
	faces, statuses := s.list()
	groupsByFace := make([]*Group, len(faces))
	for i := range statuses {
		label, pooled := groupOf(&statuses[i].Info)
		if !pooled && len(groups) >= maxGroups {
			label = "more:faces"
		}
		g := labelled(label)
		if g.Faces++; statuses[i].Down {
			g.Down++
		}
		groupsByFace[i] = g
	}
	err := s.eachLoop(ctx, func(l *loop) {
		for i, f := range faces {
			groupsByFace[i].Add(f.counters[l.index].Counters)
		}
		for label, counters := range l.departed {
			labelled(label).Add(counters)
		}
	})
	if err != nil {
		return nil, err
	}
	return groups, nil
}

// keepCountsLocked moves a closing face's counts to its pool.
func (s *System) keepCountsLocked(f *face) {
	label, pooled := groupOf(&f.info)
	if !pooled {
		return
	}
	for _, l := range s.loops {
		l.post(func() {
			own, sum := &f.counters[l.index].Counters, l.departed[label]
			sum.Add(*own)
			l.departed[label], *own = sum, Counters{}
		})
	}
}
