package rib

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"forwarderd/internal/testkit"
	"forwarderd/ndn"
	"forwarderd/table"
)

type modelRoute struct {
	prefix ndn.Name
	Route
}

// modelHops applies the rules of inheritance to a plain list of routes.
func modelHops(routes []modelRoute, prefix ndn.Name) map[table.FaceID]uint64 {
	hops := map[table.FaceID]uint64{}
	for length, captured := prefix.Len(), false; length >= 0 && !captured; length-- {
		nearer := maps.Clone(hops)
		for _, r := range routes {
			if !r.prefix.Equal(prefix.Prefix(length)) {
				continue
			}
			captured = captured || r.Capture
			if _, taken := nearer[r.Face]; taken || length < prefix.Len() && !r.ChildInherit {
				continue
			}
			if cost, ok := hops[r.Face]; !ok || r.Cost < cost {
				hops[r.Face] = r.Cost
			}
		}
	}
	return hops
}

func TestFIBFollowsTheRoutes(t *testing.T) {
	testkit.Property(t, func(t *rapid.T) {
		fib, now := table.NewFIB(1), time.Unix(1000, 0)
		rib := New(fib)
		var model []modelRoute
		forget := func(gone func(modelRoute) bool) { model = slices.DeleteFunc(model, gone) }
		faces := rapid.Map(rapid.Uint64Range(1, 3), func(n uint64) table.FaceID { return table.FaceID(n) })
		drawAndForget := func(t *rapid.T) modelRoute {
			r := modelRoute{testkit.Names(0).Draw(t, "prefix"), Route{Face: faces.Draw(t, "face"), Origin: rapid.Uint64Range(0, 1).Draw(t, "origin")}}
			forget(func(o modelRoute) bool { return o.prefix.Equal(r.prefix) && o.Face == r.Face && o.Origin == r.Origin })
			return r
		}
		add := func(t *rapid.T) {
			r := drawAndForget(t)
			r.Cost, r.ChildInherit, r.Capture = rapid.Uint64Range(0, 2).Draw(t, "cost"), rapid.Bool().Draw(t, "inherit"), rapid.Bool().Draw(t, "capture")
			if life := rapid.IntRange(0, 3).Draw(t, "life"); life > 0 {
				r.Expiry = now.Add(time.Duration(life) * time.Second)
			}
			rib.Add(r.prefix, r.Route)
			model = append(model, r)
		}
		t.Repeat(map[string]func(*rapid.T){
			"add": add, "add too": add, "add more": add,
			"remove": func(t *rapid.T) {
				r := drawAndForget(t)
				rib.Remove(r.prefix, r.Face, r.Origin)
			},
			"close": func(t *rapid.T) {
				face := faces.Draw(t, "face")
				rib.RemoveFace(face)
				forget(func(r modelRoute) bool { return r.Face == face })
			},
			"wait": func(*rapid.T) {
				now = now.Add(time.Second)
				rib.Expire(now)
				forget(func(r modelRoute) bool { return !r.Expiry.IsZero() && !r.Expiry.After(now) })
			},
			"": func(t *rapid.T) {
				got, want := map[string]map[table.FaceID]uint64{}, map[string]map[table.FaceID]uint64{}
				for _, r := range model {
					want[r.prefix.String()] = modelHops(model, r.prefix)
				}
				for prefix, hops := range fib.All() {
					got[prefix.String()] = map[table.FaceID]uint64{}
					for _, hop := range hops {
						got[prefix.String()][hop.Face] = hop.Cost
					}
				}
				testkit.Equal(t, "FIB", fmt.Sprint(got), fmt.Sprint(want))
			},
		})
		for face := range table.FaceID(4) {
			rib.RemoveFace(face)
		}
		testkit.Equal(t, "what is left", fib.Len()+len(rib.root.children)+len(rib.byFace)+len(rib.expiries), 0)
	})
}

func TestAPrefixesOwnRouteBeatsAnInheritedOneOfTheSameCost(t *testing.T) {
	fib := table.NewFIB(1)
	rib := New(fib)
	rib.Add(nil, Route{Face: 1, ChildInherit: true})
	rib.Add(ndn.MustParseName("/a"), Route{Face: 2})
	_, hops := fib.Lookup(ndn.MustParseName("/a/b"))
	testkit.Equal(t, "hops", fmt.Sprint(hops), "[{2 0} {1 0}]")
}
