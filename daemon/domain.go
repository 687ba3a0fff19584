package daemon

import (
	"context"
	"fmt"
	"math/rand/v2"

	"forwarderd/cs"
	"forwarderd/daemon/config"
	"forwarderd/face"
	"forwarderd/fw"
	"forwarderd/internal/agent"
	"forwarderd/internal/domain"
	"forwarderd/ndn"
)

// openDomain returns nil for a router that is in none.
func openDomain(c *config.Config) (*domain.Domain, error) {
	if c.DomainKeyFile == "" {
		return nil, nil
	}
	key, err := domain.LoadKey(c.DomainKeyFile)
	if err != nil {
		return nil, err
	}
	described := domain.Config{Name: c.Name, Key: key, Peers: c.Neighbors}
	if err := described.Check(); err != nil {
		return nil, fmt.Errorf("domain: %w", err)
	}
	return domain.New(described, rand.Uint64()), nil
}

// agentRouter is an agent.Router.
type agentRouter struct {
	faces *face.System
	emit  func([]byte)
}

func (r agentRouter) Emit(packet []byte) { r.emit(packet) }

// EachShard can only fail once the router has closed, and the agent ends first.
func (r agentRouter) EachShard(visit func(*fw.Shard)) {
	_ = r.faces.EachShard(context.Background(), visit)
}

// newAgent returns the function that runs the agent.
func (d *Daemon) newAgent(choices []cs.Choice) (run func(context.Context)) {
	const waitingPackets = 1024
	packets := make(chan agent.Packet, waitingPackets)
	emit := d.faces.OpenAgentFace(func(wire []byte, nack ndn.NackReason) bool {
		select {
		case packets <- agent.Packet{Wire: wire, Nack: nack}:
			return true
		default:
			return false
		}
	})
	d.agent = agent.NewRunner(agent.New(d.domain, agentRouter{d.faces, emit}, rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())), d.log), d.faces.Now)
	d.agent.Configure(choices)
	return func(ctx context.Context) { d.agent.Run(ctx, packets) }
}
