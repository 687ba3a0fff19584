package face

import (
	"context"

	"forwarderd/fw"
	"forwarderd/internal/inspect"
	"forwarderd/ndn"
)

// Explain says what an Interest would meet at the router, which has a name.
func (s *System) Explain(ctx context.Context, router ndn.Name, q inspect.Query) (*inspect.Explanation, error) {
	x, err := fw.NewExplainer(q)
	for ready := false; err == nil && !ready; {
		ready = true
		err = s.EachShard(ctx, func(shard *fw.Shard) { ready = x.Prepare(shard) && ready })
	}
	if err == nil {
		err = s.EachShard(ctx, x.Visit)
	}
	if err != nil {
		return nil, err
	}
	e := x.Result()
	e.Router = router
	for i := range e.NextHops {
		hop := &e.NextHops[i]
		info, exists := s.Info(hop.Face)
		hop.Name, hop.Remote, hop.Local, hop.State, hop.Fault = info.Name, info.RemoteURI, info.Local, "up", info.Fault.Reason
		if info.Down || !exists {
			hop.State = "down"
		}
	}
	return e, nil
}
