package mgmt

import (
	"context"
	"slices"

	"forwarderd/cs"
	"forwarderd/fw"
	"forwarderd/internal/control"
	"forwarderd/mgmt/internal/rib"
	"forwarderd/ndn"
	"forwarderd/table"
)

// StaticRoute is a route as a configuration has it.
type StaticRoute struct {
	Prefix                ndn.Name
	Face                  table.FaceID
	Cost                  uint64
	ChildInherit, Capture bool
}

// Settings is what a configuration can change while the router runs.
type Settings struct {
	Routes     []StaticRoute
	Strategies []fw.StrategyChoice
	Caching    []cs.Setting
	Capacity   cs.Usage
	// PacketsOnly has the capacity in bytes follow that in packets.
	PacketsOnly bool
	Switches    cs.Switches
	Rules       fw.Rules
	// Authorizations apply under Trust.Localhost.
	Authorizations []Authorization
	// RefusedSchemes are those, such as udp6, of the faces that no command may make.
	RefusedSchemes []string
	Limits
}

// Do runs a function on the server's goroutine, and waits for it. Only there
// may Apply and Running be called.
func (s *Server) Do(ctx context.Context, do func()) error {
	done := make(chan struct{})
	select {
	case s.tasks <- func() { do(); close(done) }:
		<-done
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Apply replaces the settings that it was last given. What commands have set for
// other prefixes stays. It calls commit once nothing can fail any more.
func (s *Server) Apply(ctx context.Context, next *Settings, commit func()) error {
	choices, err := s.mergeChoices(next)
	if err != nil {
		return err
	}
	commit()
	type routeKey struct {
		prefix string
		face   table.FaceID
	}
	kept := map[routeKey]bool{}
	for _, r := range next.Routes {
		if s.router.Faces.Get(r.Face) != nil {
			s.rib.Add(r.Prefix, rib.Route{Face: r.Face, Origin: control.OriginStatic, Cost: r.Cost, ChildInherit: r.ChildInherit, Capture: r.Capture})
		}
		if len(s.applied.Routes) > 0 {
			kept[routeKey{string(r.Prefix), r.Face}] = true
		}
	}
	for _, r := range s.applied.Routes {
		if !kept[routeKey{string(r.Prefix), r.Face}] {
			s.rib.Remove(r.Prefix, r.Face, control.OriginStatic)
		}
	}
	s.configured, s.applied, s.switches = true, *next, next.Switches
	clear(s.budgets)
	s.router.Capacity.SetLimit(next.Capacity)
	ctx = context.WithoutCancel(ctx)
	if err := s.faces.EachShard(ctx, func(shard *fw.Shard) {
		shard.Switch(next.Switches)
		shard.SetRules(next.Rules)
	}); err != nil {
		return err
	}
	return s.use(ctx, choices)
}

func (s *Server) mergeChoices(next *Settings) (*Choices, error) {
	strategyGiven, cachingGiven := map[string]bool{}, map[string]bool{}
	for _, choice := range slices.Concat(s.applied.Strategies, next.Strategies) {
		strategyGiven[string(choice.Prefix)] = true
		if _, params := choice.Strategy.SplitCaching(); len(params) > 0 {
			cachingGiven[string(choice.Prefix)] = true
		}
	}
	for _, setting := range slices.Concat(s.applied.Caching, next.Caching) {
		cachingGiven[string(setting.Prefix)] = true
	}
	strategies := slices.DeleteFunc(slices.Clone(s.choices.strategies), func(c fw.StrategyChoice) bool { return strategyGiven[string(c.Prefix)] })
	for i := range strategies {
		if c := &strategies[i]; cachingGiven[string(c.Prefix)] {
			c.Strategy, _ = c.Strategy.SplitCaching()
		}
	}
	caching := slices.DeleteFunc(slices.Clone(s.choices.caching), func(c cs.Setting) bool { return cachingGiven[string(c.Prefix)] })
	return NewChoices(append(strategies, next.Strategies...), append(caching, next.Caching...), s.choices.inDomain)
}

// Running returns the settings in force. It leaves out the routes that expire or
// belong to a routing daemon, and the strategies that are the default.
func (s *Server) Running() Settings {
	running := Settings{Caching: s.choices.caching, Capacity: s.router.Capacity.Limit(), Switches: s.switches, Limits: s.applied.Limits}
	defaults := fw.DefaultStrategies()
	running.Strategies = slices.DeleteFunc(slices.Clone(s.choices.strategies), func(c fw.StrategyChoice) bool {
		return slices.ContainsFunc(defaults, func(d fw.StrategyChoice) bool {
			return d.Prefix.Equal(c.Prefix) && d.Strategy.Name().Equal(c.Strategy.Name())
		})
	})
	for prefix, routes := range s.rib.All() {
		first := len(running.Routes)
		for _, r := range routes {
			repeated := slices.ContainsFunc(running.Routes[first:], func(o StaticRoute) bool { return o.Face == r.Face })
			if (r.Origin == control.OriginStatic || r.Origin == control.OriginApp) && r.Expiry.IsZero() && !repeated {
				running.Routes = append(running.Routes, StaticRoute{prefix, r.Face, r.Cost, r.ChildInherit, r.Capture})
			}
		}
	}
	return running
}

func (s *Server) dumpConfig(context.Context, *request) ([]byte, error) {
	return control.Config.Encode(control.ConfigText{Text: string(s.options.Dump())}), nil
}

// reload answers later, since the reload itself needs this goroutine.
func (s *Server) reload(ctx context.Context, r *request) *control.Response {
	return s.later(ctx, r, connectTimeout, func(ctx context.Context) *control.Response {
		if err := s.options.Reload(ctx); err != nil {
			return failure(control.StatusConflict, "%v", err)
		}
		return success(control.Parameters{})
	})
}
