package daemon

import (
	"cmp"
	"context"
	"math/rand/v2"

	"forwarderd/daemon/config"
	"forwarderd/face"
	"forwarderd/fw"
	"forwarderd/internal/coop/agent"
	"forwarderd/internal/coop/domain"
	"forwarderd/internal/inspect"
	"forwarderd/ndn"
)

// describeDomain returns no key for a router that is in none.
func describeDomain(c *config.Config) (described domain.Config, err error) {
	if c.DomainKeyFile == "" {
		return described, nil
	}
	described = domain.Config{Name: c.Name, KeyOverlap: c.KeyOverlap, Peers: c.Neighbors, Discover: c.Discovers(), Measure: c.MeasuresCosts()}
	described.Key, err = domain.LoadKey(c.DomainKeyFile)
	return described, cmp.Or(err, described.Check())
}

// agentRouter is an agent.Router.
type agentRouter struct {
	faces *face.System
	emit  func(ndn.Frame)
}

func (r agentRouter) Emit(frame ndn.Frame) { r.emit(frame) }

// EachShard can only fail once the router has closed, and the agent ends first.
func (r agentRouter) EachShard(visit func(*fw.Shard)) {
	_ = r.faces.EachShard(context.Background(), visit)
}

func (d *Daemon) newAgent() {
	const waitingPackets = 1024
	d.agentPackets = make(chan *ndn.Frame, waitingPackets)
	emit := d.faces.ConnectAgent(func(frame *ndn.Frame) bool {
		select {
		case d.agentPackets <- frame:
			return true
		default:
			return false
		}
	})
	a := agent.New(d.domain, d.router, agentRouter{d.faces, emit}, rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())), d.log)
	a.ServeTraces(func(q inspect.Query) (*inspect.Explanation, error) {
		return d.server.Explain(context.Background(), q)
	})
	d.agent = agent.NewRunner(a, d.faces.Now)
}
