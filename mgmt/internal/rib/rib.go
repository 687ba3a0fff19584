// Package rib holds the routes, and derives the FIB from them by NFD's rules.
package rib

import (
	"container/heap"
	"iter"
	"maps"
	"math"
	"slices"
	"time"

	"forwarderd/ndn"
	"forwarderd/table"
)

// Route leads a prefix to a face. A prefix has one for each face and origin.
type Route struct {
	Face   table.FaceID
	Origin uint64
	Cost   uint64
	// ChildInherit lends the route to longer prefixes. Capture keeps this
	// prefix, and those under it, from inheriting shorter ones' routes.
	ChildInherit, Capture bool
	// Expiry is zero for a route that does not expire.
	Expiry time.Time
	// Announcement is the packet that the route was made from, if any.
	Announcement string
}

// Direct is the origin of a next hop that was put straight into the FIB. It is
// not listed, and its prefix inherits nothing on its account.
const Direct uint64 = math.MaxUint64

type storedRoute struct {
	Route
	node      *node
	heapIndex int
}

// node is a name that has routes or lies above one that has.
type node struct {
	name     ndn.Name
	parent   *node
	children map[string]*node // by the encoding of their last component
	routes   []*storedRoute
}

func (n *node) key() string { return string(n.name[len(n.parent.name):]) }

// RIB is not safe for concurrent use. It is its FIB's one writer.
type RIB struct {
	// OnChange hears of each route that has come, changed or gone.
	OnChange func(prefix ndn.Name, route Route, added bool)

	fib      *table.FIB
	root     node
	byFace   map[table.FaceID]map[*storedRoute]struct{}
	expiries expiryHeap
}

// New returns an empty RIB.
func New(fib *table.FIB) *RIB {
	return &RIB{OnChange: func(ndn.Name, Route, bool) {}, fib: fib, byFace: map[table.FaceID]map[*storedRoute]struct{}{}}
}

// find returns a prefix's node, or nil if there is none and create is false.
func (r *RIB) find(prefix ndn.Name, create bool) *node {
	n := &r.root
	for rest := prefix; len(rest) > 0; {
		_, rest = rest.Cut()
		name := prefix[:len(prefix)-len(rest)]
		child := n.children[string(name[len(n.name):])]
		if child == nil {
			if !create {
				return nil
			}
			child = &node{name: name.Clone(), parent: n}
			if n.children == nil {
				n.children = map[string]*node{}
			}
			n.children[child.key()] = child
		}
		n = child
	}
	return n
}

func (n *node) route(face table.FaceID, origin uint64) *storedRoute {
	for _, route := range n.routes {
		if route.Face == face && route.Origin == origin {
			return route
		}
	}
	return nil
}

// Add adds a route, or replaces the one with the same face and origin.
func (r *RIB) Add(prefix ndn.Name, route Route) {
	n := r.find(prefix, true)
	deep, changed := route.affectsChildren(), true
	place := len(n.routes)
	if old := n.route(route.Face, route.Origin); old != nil {
		place = slices.Index(n.routes, old)
		r.unlink(old)
		// Applications renew their routes often, which must not cost a walk.
		renewed := old.Route
		renewed.Expiry, renewed.Announcement = route.Expiry, route.Announcement
		changed = renewed != route
		deep = changed && (deep || old.affectsChildren())
	}
	stored := &storedRoute{Route: route, node: n}
	n.routes = slices.Insert(n.routes, place, stored)
	if r.byFace[route.Face] == nil {
		r.byFace[route.Face] = map[*storedRoute]struct{}{}
	}
	r.byFace[route.Face][stored] = struct{}{}
	if !route.Expiry.IsZero() {
		heap.Push(&r.expiries, stored)
	}
	r.derive(n, deep)
	if changed {
		r.OnChange(n.name, route, true)
	}
}

// Has reports whether a route exists.
func (r *RIB) Has(prefix ndn.Name, face table.FaceID, origin uint64) bool {
	n := r.find(prefix, false)
	return n != nil && n.route(face, origin) != nil
}

// Routes returns the routes of exactly one prefix.
func (r *RIB) Routes(prefix ndn.Name) []Route {
	if n := r.find(prefix, false); n != nil {
		return n.listed()
	}
	return nil
}

// AnyUnder returns a route of a prefix or of a longer one, among the prefixes that count.
func (r *RIB) AnyUnder(prefix ndn.Name, counts func(ndn.Name) bool) (_ Route, found bool) {
	return r.find(prefix, false).anyUnder(counts)
}

func (n *node) anyUnder(counts func(ndn.Name) bool) (_ Route, found bool) {
	if n == nil {
		return Route{}, false
	}
	if routes := n.listed(); len(routes) > 0 && counts(n.name) {
		return routes[0], true
	}
	for _, child := range n.children {
		if route, found := child.anyUnder(counts); found {
			return route, true
		}
	}
	return Route{}, false
}

// CountTo counts the routes to a face.
func (r *RIB) CountTo(face table.FaceID) int { return len(r.byFace[face]) }

// Remove removes a route, if it is there.
func (r *RIB) Remove(prefix ndn.Name, face table.FaceID, origin uint64) {
	if n := r.find(prefix, false); n != nil {
		if route := n.route(face, origin); route != nil {
			r.remove(route)
		}
	}
}

// RemoveLongest removes the route of a face and origin that best matches a name.
func (r *RIB) RemoveLongest(name ndn.Name, face table.FaceID, origin uint64) {
	for length := min(name.Len(), table.MaxPrefixComponents); length >= 0; length-- {
		if prefix := name.Prefix(length); r.Has(prefix, face, origin) {
			r.Remove(prefix, face, origin)
			return
		}
	}
}

// RemoveNextHop takes a face out of a prefix's FIB entry. As in NFD, one that
// routes put there comes back when they next change.
func (r *RIB) RemoveNextHop(prefix ndn.Name, face table.FaceID) {
	r.Remove(prefix, face, Direct)
	if n := r.find(prefix, false); n != nil && len(n.routes) > 0 {
		matched, hops := r.fib.Lookup(prefix)
		if matched.Equal(prefix) {
			r.fib.Set(n.name, slices.DeleteFunc(slices.Clone(hops), func(h table.NextHop) bool { return h.Face == face }))
		}
	}
}

// RemoveFace removes every route to a face.
func (r *RIB) RemoveFace(face table.FaceID) {
	for route := range r.byFace[face] {
		r.remove(route)
	}
}

// Expire removes the routes whose time is up, and returns when the next one's
// is, or zero.
func (r *RIB) Expire(now time.Time) (next time.Time) {
	for len(r.expiries) > 0 {
		if first := r.expiries[0]; first.Expiry.After(now) {
			return first.Expiry
		}
		r.remove(r.expiries[0])
	}
	return time.Time{}
}

func (r *RIB) remove(route *storedRoute) {
	r.unlink(route)
	n := route.node
	r.derive(n, route.affectsChildren())
	for ; n.parent != nil && len(n.routes)+len(n.children) == 0; n = n.parent {
		delete(n.parent.children, n.key())
	}
	r.OnChange(route.node.name, route.Route, false)
}

func (r *RIB) unlink(route *storedRoute) {
	n := route.node
	n.routes = slices.DeleteFunc(n.routes, func(other *storedRoute) bool { return other == route })
	delete(r.byFace[route.Face], route)
	if len(r.byFace[route.Face]) == 0 {
		delete(r.byFace, route.Face)
	}
	if !route.Expiry.IsZero() {
		heap.Remove(&r.expiries, route.heapIndex)
	}
}

// All iterates over the prefixes that have routes, in canonical order.
func (r *RIB) All() iter.Seq2[ndn.Name, []Route] {
	return func(yield func(ndn.Name, []Route) bool) { r.root.walk(yield) }
}

func (n *node) listed() (routes []Route) {
	for _, stored := range n.routes {
		if stored.Origin != Direct {
			routes = append(routes, stored.Route)
		}
	}
	return routes
}

func (n *node) walk(yield func(ndn.Name, []Route) bool) bool {
	if routes := n.listed(); len(routes) > 0 && !yield(n.name, routes) {
		return false
	}
	for _, key := range slices.Sorted(maps.Keys(n.children)) {
		if !n.children[key].walk(yield) {
			return false
		}
	}
	return true
}
