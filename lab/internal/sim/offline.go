package sim

import (
	"cmp"
	"container/heap"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/dustin/go-humanize"

	"forwarderd/cs"
	"forwarderd/internal/client/traffic"
	"forwarderd/lab/internal/experiment"
	"forwarderd/lab/internal/network"
	"forwarderd/ndn"
)

// The offline yardstick is Algorithm 1 of the UtilCache paper of 2018: it keeps
// placing the copy with the highest marginal gain, knowing every rate.

// item is a content, and its rate of requests up to a common factor.
type item struct {
	content        uint64
	producer, size int
	rate           float64
}

// placeable counts the packets that the caches could come to hold, and their bytes.
func (s *simulation) placeable() (packets uint64, bytes float64) {
	for i := range s.Nodes {
		room := s.miniature.capacity(s.Nodes[i].Capacity)
		own := min(uint64(room.Packets), s.distinctContents())
		packets, bytes = packets+own, bytes+min(float64(room.Bytes), float64(own)*ndn.MaxFrameSize)
	}
	return packets, bytes
}

// distinctContents bounds those that are asked for.
func (s *simulation) distinctContents() uint64 {
	switch {
	case s.Steady():
		return s.Contents
	case s.Scan > 0 || s.Lifetime > 0:
		return uint64(s.Requests)
	}
	return min(s.Contents, uint64(s.Requests))
}

// candidates counts the contents that are considered. Costs differ, so a rare name from a dear producer may deserve a place.
func (s *simulation) candidates() uint64 {
	if !s.Steady() {
		return s.distinctContents()
	}
	packets, _ := s.placeable()
	return min(s.Contents, max(4*packets, 1<<18))
}

// checkOffline refuses what would take too much memory. The costs include the room that Go's collector takes.
func (s *simulation) checkOffline() error {
	const most, bytesPerCandidate, bytesPerCopy = 4 << 30, 200, 900
	packets, bytes := s.placeable()
	if s.omitsPayloads {
		bytes = 0
	}
	if needed := float64(s.candidates())*bytesPerCandidate + float64(packets)*bytesPerCopy + 2*bytes; needed > most {
		return fmt.Errorf("%s would weigh %d contents for %d places in the caches, which takes about %s of memory; the limit is %s, so lower --contents or the caches' size",
			experiment.Offline, s.candidates(), packets, humanize.IBytes(uint64(needed)), humanize.IBytes(most))
	}
	return nil
}

// preload fills the caches. Their routers admit nothing more.
func (s *simulation) preload() {
	for _, c := range placeOffline(s.Network, s.popularItems()) {
		var data ndn.Data
		if data.Parse(s.appendData(nil, s.nameOfContent(c.item.content), c.item.content, s.stream.Size(c.item.content))) == nil {
			s.nodes[c.node].shard.Adopt(&data, time.Hour, 0)
		}
	}
}

// popularItems has the true rates if popularity is steady, and otherwise the
// counts of the very requests that will be measured.
func (s *simulation) popularItems() (items []item) {
	add := func(content uint64, rate float64) {
		items = append(items, item{content, s.stream.Producer(content), traffic.DataSize(s.nameOfContent(content), s.stream.Size(content)), rate})
	}
	if s.Steady() {
		for popularity, rank, last := s.Popularity(), uint64(1), s.candidates(); rank <= last; rank++ {
			add(rank, popularity.Weight(rank))
		}
		return items
	}
	counts, future := map[uint64]float64{}, s.Stream()
	for made := range s.Warmup + s.Requests {
		if r := future.Next(); made >= s.Warmup {
			counts[r.Content]++
		}
	}
	for _, content := range slices.Sorted(maps.Keys(counts)) {
		add(content, counts[content])
	}
	return items
}

// copyOf is an item at a node. Its gain, per byte, is an upper bound until checked.
type copyOf struct {
	item *item
	node int
	gain float64
	// rest lists the producer's items that have yet to be considered at the node.
	rest []item
}

type copies []copyOf

func (c copies) Len() int           { return len(c) }
func (c copies) Less(i, j int) bool { return c[i].gain > c[j].gain }
func (c copies) Swap(i, j int)      { c[i], c[j] = c[j], c[i] }
func (c *copies) Push(v any)        { *c = append(*c, v.(copyOf)) }
func (c *copies) Pop() (v any) {
	v, *c = (*c)[len(*c)-1], (*c)[:len(*c)-1]
	return v
}

type site struct {
	content uint64
	node    int
}

type placer struct {
	*network.Network
	// users has, by producer and node, the users whose paths cross the node.
	users [][]float64
	// served has the users among those that a copy nearer to them serves.
	served map[site]float64
	held   map[site]bool
}

func (p *placer) unserved(it *item, node int) float64 {
	return max(p.users[it.producer][node]-p.served[site{it.content, node}], 0)
}

// gain is theorem 1: the requests that reach a node, times the cost from the next copy.
func (p *placer) gain(it *item, node int) float64 {
	tree, cost := &p.Trees[it.producer], 0.0
	for at := node; tree.Next[at] >= 0 && !p.held[site{it.content, at}]; at = tree.Next[at] {
		cost += p.Topology.Links[tree.Link[at]].Cost
	}
	return it.rate / float64(it.size) * p.unserved(it, node) * cost
}

func (p *placer) hold(it *item, node int) {
	tree, users := &p.Trees[it.producer], p.unserved(it, node)
	p.held[site{it.content, node}] = true
	for at := tree.Next[node]; at >= 0; at = tree.Next[at] {
		p.served[site{it.content, at}] += users
		if p.held[site{it.content, at}] {
			return
		}
	}
}

// candidate bounds the gain of the first of some items by that with no other copy.
func (p *placer) candidate(items []item, node int) copyOf {
	alone := items[0]
	alone.content = 0
	return copyOf{&items[0], node, p.gain(&alone, node), items[1:]}
}

// placeOffline is lazy: gains only fall, so one that is still the highest once
// checked is the best.
func placeOffline(n *network.Network, items []item) (placed []copyOf) {
	p := &placer{Network: n, served: map[site]float64{}, held: map[site]bool{}}
	slices.SortStableFunc(items, func(a, b item) int { return cmp.Compare(b.rate/float64(b.size), a.rate/float64(a.size)) })
	byProducer := make([][]item, len(n.Producers))
	for _, it := range items {
		byProducer[it.producer] = append(byProducer[it.producer], it)
	}
	room, queue := make([]cs.Usage, len(n.Nodes)), &copies{}
	for producer, tree := range n.Trees {
		p.users = append(p.users, tree.Sum(n.Topology.Users()))
		for _, node := range n.Topology.Caches() {
			room[node] = n.Nodes[node].Capacity
			if len(byProducer[producer]) > 0 {
				heap.Push(queue, p.candidate(byProducer[producer], node))
			}
		}
	}
	for queue.Len() > 0 {
		c := heap.Pop(queue).(copyOf)
		r := &room[c.node]
		if c.gain <= 0 || r.Packets == 0 || r.Bytes < int64(c.item.size) {
			continue
		}
		if len(c.rest) > 0 {
			heap.Push(queue, p.candidate(c.rest, c.node))
		}
		c.gain, c.rest = p.gain(c.item, c.node), nil
		if queue.Len() > 0 && c.gain < (*queue)[0].gain {
			heap.Push(queue, c)
		} else if c.gain > 0 {
			p.hold(c.item, c.node)
			r.Packets, r.Bytes, placed = r.Packets-1, r.Bytes-int64(c.item.size), append(placed, c)
		}
	}
	return placed
}
