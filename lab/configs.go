package lab

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"forwarderd/daemon/config"
	"forwarderd/face"
	"forwarderd/internal/cliutil"
	"forwarderd/internal/coop/domain"
	"forwarderd/internal/socketpath"
	"forwarderd/internal/workload"
	"forwarderd/lab/internal/experiment"
	"forwarderd/lab/internal/network"
	"forwarderd/lab/internal/routing"
)

// deploymentFlags describe one network that stays up.
type deploymentFlags struct {
	*experimentFlags
	*routingFlag
	capacity string
}

func addDeploymentFlags(cmd *cobra.Command, capacity string) *deploymentFlags {
	f := &deploymentFlags{experimentFlags: addNetworkFlags(cmd, experiment.Default()), routingFlag: addRoutingFlag(cmd)}
	cmd.Flags().StringVar(&f.capacity, "capacity", capacity, "the `size` of each cache, unless --cache-ratio or --cache-packets is given")
	cmd.MarkFlagsMutuallyExclusive("capacity", "cache-ratio", "cache-packets")
	return f
}

func checkShards(shards int) error { return workload.Within("shards", shards, 0, config.MaxShards) }

func (f *deploymentFlags) prepare(topology string, maxNodes int) (*experiment.Setup, error) {
	all, err := f.expand()
	if err != nil || len(all) > 1 || all[0].IsYardstick() {
		return nil, cmp.Or(err, errors.New("a network that stays up takes one value for each flag, and a real scheme"))
	}
	s := all[0]
	s.Topology, s.MaxNodes, s.RouteToAll = topology, maxNodes, true
	if flags := f.cmd.Flags(); !flags.Changed("cache-ratio") && !flags.Changed("cache-packets") {
		s.CacheBytes, err = parseCapacity(capacityFlag, f.capacity)
		if err != nil {
			return nil, err
		}
	}
	if err := s.Check(); err != nil {
		return nil, err
	}
	setup, err := experiment.Prepare(s)
	if err != nil {
		return nil, err
	}
	for _, note := range setup.Network.Topology.Notes {
		printNote(f.cmd, note)
	}
	return setup, nil
}

// scrapeTarget is an element of a file for Prometheus's file_sd_configs.
type scrapeTarget struct {
	Targets []string          `json:"targets"`
	Labels  map[string]string `json:"labels"`
}

const metricsPort = "9363"

// privateSubnets may make faces, as in the packaged configuration. A router that
// answered anyone could be used to flood a forged address.
var privateSubnets = func() (subnets []netip.Prefix) {
	for text := range strings.FieldsSeq("10.0.0.0/8 172.16.0.0/12 192.168.0.0/16 fc00::/7 169.254.0.0/16 fe80::/10 127.0.0.0/8 ::1/128") {
		subnets = append(subnets, netip.MustParsePrefix(text))
	}
	return subnets
}()

func configsCommand() *cobra.Command {
	var flags *deploymentFlags
	var out, hostsFile, suffix string
	cmd := cliutil.Command("configs FILE", "Write a configuration for each router of a topology, and Prometheus's targets", func(cmd *cobra.Command, args []string) error {
		setup, err := flags.prepare(args[0], 5000)
		if err != nil {
			return err
		}
		hosts, err := setup.Hosts(hostsFile, suffix)
		if err != nil {
			return err
		}
		plan, err := flags.planRouting(setup.Network)
		if err != nil {
			return err
		}
		files, err := filesFor(setup.Network, hosts, plan)
		if err != nil {
			return err
		}
		if err := writeFiles(out, files); err != nil {
			return err
		}
		cmd.PrintErrf("wrote %d configurations and targets.json to %s\n", len(files)-1, out)
		if plan != nil {
			cmd.PrintErrf("the files *.%s have no security set up: any host that can reach a router can change its routes\n", plan.FileName())
			cmd.PrintErrln(plan.Advice())
		}
		cmd.PrintErrf("metrics are open on port %s of every interface, with no password\n", metricsPort)
		for number, node := range setup.Producers {
			cmd.PrintErrf("%s is routed to %s\n", network.ContentPrefix(number), setup.Nodes[node].Label)
		}
		if slices.ContainsFunc(setup.Nodes, func(n network.Node) bool { return n.InDomain }) {
			cmd.PrintErrf("%s is secret, and goes beside each configuration, where the router's user must be able to read it\n", network.KeyFile)
			return writeKey(filepath.Join(out, network.KeyFile))
		}
		return nil
	})
	cmd.Flags().StringVar(&out, "out", "", "the `folder` to write to")
	cmd.Flags().StringVar(&hostsFile, "hosts", "", "a CSV `file` with the columns node and address (default: a node's ID is its host name)")
	cmd.Flags().StringVar(&suffix, "dns-suffix", "", "a `domain` to add to the host names that come from IDs")
	cobra.CheckErr(cmd.MarkFlagRequired("out"))
	flags = addDeploymentFlags(cmd, "256MiB")
	return cmd
}

// filesFor takes a nil plan for static routes.
func filesFor(n *network.Network, hosts []string, plan *routing.Plan) (map[string][]byte, error) {
	files, targets := map[string][]byte{}, []scrapeTarget{}
	for i := range n.Nodes {
		node := &n.Nodes[i]
		if !node.Forwards() {
			continue
		}
		c, err := n.Config(i, func(f int) (face.URI, error) {
			return face.ParseURI("udp://" + net.JoinHostPort(hosts[node.Faces[f].To], fmt.Sprint(face.DefaultPort)))
		})
		if err != nil {
			return nil, err
		}
		c.Listen = &config.Listen{Unix: socketpath.System, Metrics: ":" + metricsPort, UDP: []netip.AddrPort{
			netip.AddrPortFrom(netip.IPv4Unspecified(), face.DefaultPort), netip.AddrPortFrom(netip.IPv6Unspecified(), face.DefaultPort),
		}}
		c.OnDemand.Allow = privateSubnets
		if plan != nil {
			files[node.Label+"."+plan.FileName()] = plan.Configure(i, routing.Site{}, c)
		}
		files[node.Label+".toml"] = c.Encode()
		targets = append(targets, scrapeTarget{[]string{net.JoinHostPort(hosts[i], metricsPort)}, map[string]string{"node": node.ID, "role": string(node.Role)}})
	}
	list, err := json.MarshalIndent(targets, "", "  ")
	files["targets.json"] = append(list, '\n')
	return files, err
}

func writeFiles(folder string, files map[string][]byte) error {
	err := os.MkdirAll(folder, 0o755)
	for name, content := range files {
		err = cmp.Or(err, saveFile(filepath.Join(folder, name), content))
	}
	return err
}

// writeKey keeps a key that is there, since routers may be running with it.
func writeKey(path string) error {
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return os.WriteFile(path, domain.NewKey(), 0o600)
}
