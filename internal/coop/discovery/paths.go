package discovery

import (
	"cmp"
	"container/heap"
	"slices"

	"forwarderd/cs/scheme"
	"forwarderd/internal/coop/domain"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

// path leads to a router.
type path struct {
	to       *stored
	via      table.FaceID
	link     ulcheader.Link
	steps    int
	measured bool
}

// frontier is a heap with the cheapest path on top. Counting steps keeps links that cost nothing from forming a loop.
type frontier []path

func (f *frontier) Len() int      { return len(*f) }
func (f *frontier) Swap(i, j int) { (*f)[i], (*f)[j] = (*f)[j], (*f)[i] }
func (f *frontier) Push(p any)    { *f = append(*f, p.(path)) }

func (f *frontier) Less(i, j int) bool {
	a, b := &(*f)[i], &(*f)[j]
	return cmp.Or(cmp.Compare(a.link.Cost, b.link.Cost), cmp.Compare(a.steps, b.steps), cmp.Compare(a.to.ID, b.to.ID), cmp.Compare(a.via, b.via)) < 0
}

func (f *frontier) Pop() any {
	last := (*f)[f.Len()-1]
	*f = (*f)[:f.Len()-1]
	return last
}

// publishRoutes gives the domain the cheapest path to each router, by Dijkstra's algorithm.
func (p *Protocol) publishRoutes() {
	self := p.domain.Self().ID
	reached, links := map[uint32]bool{self: true}, map[table.FaceID]bool{}
	var next frontier
	// A link counts only if both ends have it, which is how a router that has died drops out.
	extend := func(from uint32, so path, a adjacency) {
		to := p.database.records[a.Neighbor]
		if to != nil && !reached[to.ID] && slices.ContainsFunc(to.Links, func(back adjacency) bool { return back.Neighbor == from }) {
			link := ulcheader.Link{Cost: so.link.Cost.Plus(a.Cost), Hops: so.link.Hops.Plus(a.Hops)}
			heap.Push(&next, path{to, so.via, link, so.steps + 1, so.measured && a.Measured})
		}
	}
	for _, l := range p.links {
		if f := p.router.Faces.Get(l.face); f != nil && l.up() {
			links[l.face] = true
			extend(self, path{via: l.face, measured: true}, adjacencyOf(l, f))
		}
	}
	var routes []domain.Route
	for next.Len() > 0 {
		best := heap.Pop(&next).(path)
		if reached[best.to.ID] {
			continue
		}
		reached[best.to.ID] = true
		peer := scheme.Peer{Name: best.to.Name, ID: best.to.ID, Link: best.link, Cache: best.to.Caches, Discovered: true}
		routes = append(routes, domain.Route{Peer: peer, Via: best.via, Run: best.to.Run, Measured: best.measured})
		for _, a := range best.to.Links {
			extend(best.to.ID, best, a)
		}
	}
	p.database.markReachable(p.now, reached)
	p.domain.SetDiscovered(routes, links)
}
