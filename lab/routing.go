package lab

import (
	"github.com/spf13/cobra"

	"forwarderd/lab/internal/network"
	"forwarderd/lab/internal/routing"
)

type routingFlag struct{ routing string }

func addRoutingFlag(cmd *cobra.Command) *routingFlag {
	f := &routingFlag{}
	cmd.Flags().StringVar(&f.routing, "routing", routing.Static, "the `source` of routes: static, or the routing daemon nlsr or dv")
	return f
}

// findRoutingDaemon fails if --routing names a daemon that cannot be run.
func (f *routingFlag) findRoutingDaemon() error {
	daemon, err := routing.Lookup(f.routing)
	if daemon != nil {
		_, err = routing.Program(daemon)
	}
	return err
}

// planRouting returns nil for static routes.
func (f *routingFlag) planRouting(n *network.Network) (*routing.Plan, error) {
	daemon, err := routing.Lookup(f.routing)
	if daemon == nil {
		return nil, err
	}
	return routing.NewPlan(daemon, n)
}
