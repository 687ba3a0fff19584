package mgmt

import (
	"context"
	"errors"

	"forwarderd/cs"
	"forwarderd/fw"
	"forwarderd/internal/control"
	"forwarderd/strategy"
)

// choose puts new choices into force, and answers with body if they are valid.
func (s *Server) choose(ctx context.Context, strategies []fw.StrategyChoice, caching []cs.Setting, body control.Parameters) *control.Response {
	choices, err := resolve(strategies, caching, s.choices.inDomain)
	if err != nil {
		return failure(control.StatusConflict, "%v", err)
	}
	if err := s.use(ctx, choices); err != nil {
		return failure(control.StatusInternal, "%v", err)
	}
	return success(body)
}

func (s *Server) use(ctx context.Context, choices *Choices) error {
	s.choices = choices
	err := s.faces.EachShard(ctx, func(shard *fw.Shard) { shard.Configure(choices.resolved) })
	if err == nil && s.options.Agent != nil {
		s.options.Agent.Configure(choices.resolved.Caching)
	}
	return err
}

func (s *Server) setStrategy(ctx context.Context, r *request) *control.Response {
	if refusal := r.checkPrefix(); refusal != nil {
		return refusal
	}
	spec, err := strategy.Lookup(*r.Strategy)
	if errors.Is(err, strategy.ErrUnknown) {
		return failure(control.StatusNotFound, "%v", err)
	} else if err != nil {
		return failure(control.StatusConflict, "%v", err)
	}
	strategies := append(s.choices.strategiesWithout(*r.Name), fw.StrategyChoice{Prefix: *r.Name, Strategy: spec})
	caching := s.choices.caching
	if _, params := spec.SplitCaching(); len(params) > 0 {
		caching = s.choices.cachingWithout(*r.Name)
	}
	return s.choose(ctx, strategies, caching, control.Parameters{Name: r.Name, Strategy: new(spec.Name())})
}

func (s *Server) unsetStrategy(ctx context.Context, r *request) *control.Response {
	if len(*r.Name) == 0 {
		return failure(control.StatusMalformed, "/ must have a strategy")
	}
	return s.choose(ctx, s.choices.strategiesWithout(*r.Name), s.choices.caching, control.Parameters{Name: r.Name})
}

func (s *Server) listStrategies(context.Context, *request) (payload []byte, _ error) {
	for _, c := range s.choices.strategies {
		payload = append(payload, control.Strategies.Encode(control.StrategyChoice{Prefix: c.Prefix, Strategy: c.Strategy.Name()})...)
	}
	return payload, nil
}
