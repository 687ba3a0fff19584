package rib

import (
	"slices"

	"forwarderd/table"
)

func (r *Route) affectsChildren() bool { return r.ChildInherit || r.Capture }

// derive rewrites a node's FIB entry, and if deep, those of the nodes below it.
func (r *RIB) derive(n *node, deep bool) {
	r.fib.Set(n.name, n.nextHops())
	if i := slices.IndexFunc(n.routes, func(r *storedRoute) bool { return r.Announcement != "" }); i >= 0 {
		r.fib.Announcements.Set(n.name, []byte(n.routes[i].Announcement))
	} else {
		r.fib.Announcements.Delete(n.name)
	}
	if deep {
		r.deriveBelow(n)
	}
}

func (r *RIB) deriveBelow(n *node) {
	for _, child := range n.children {
		if child.captures() {
			continue
		}
		if len(child.routes) > 0 {
			r.fib.Set(child.name, child.nextHops())
		}
		r.deriveBelow(child)
	}
}

func (n *node) captures() bool {
	return slices.ContainsFunc(n.routes, func(r *storedRoute) bool { return r.Capture })
}

// nextHops gives each face the lowest cost of its routes at the nearest name
// that offers one: the node itself, and then its ancestors up to a capture.
// That order also breaks ties, so a prefix's own route beats an inherited one.
func (n *node) nextHops() (hops []table.NextHop) {
	inherits := slices.ContainsFunc(n.routes, func(r *storedRoute) bool { return r.Origin != Direct })
	for at := n; at != nil; at = at.parent {
		nearer := len(hops)
		for _, route := range at.routes {
			if at != n && !route.ChildInherit {
				continue
			}
			switch i := slices.IndexFunc(hops, func(h table.NextHop) bool { return h.Face == route.Face }); {
			case i < 0:
				hops = append(hops, table.NextHop{Face: route.Face, Cost: route.Cost})
			case i >= nearer:
				hops[i].Cost = min(hops[i].Cost, route.Cost)
			}
		}
		if at.captures() || !inherits {
			break
		}
	}
	for i := range hops {
		if direct := n.route(hops[i].Face, Direct); direct != nil {
			hops[i].Cost = direct.Cost
		}
	}
	return hops
}
