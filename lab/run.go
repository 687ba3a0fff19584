package lab

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"forwarderd/lab/internal/experiment"
	"forwarderd/lab/internal/testbed"
)

// runOnDaemons runs settings one after another, each on a new testbed.
func runOnDaemons(cmd *cobra.Command, o testbed.Options, routes *routingFlag, all []settings) (_ []result, err error) {
	var seconds float64
	for i := range all {
		if all[i].DiskBytes > 0 {
			return nil, errors.New("--disk is for fwlab sim only")
		}
		all[i].MaxNodes = testbed.MaxNodes
		if err := cmp.Or(all[i].Check(), testbed.Check(&all[i])); err != nil {
			return nil, err
		}
		seconds += float64(all[i].Seeds) * all[i].Seconds(all[i].Warmup+all[i].Requests)
	}
	o.Folder, err = testbed.FolderOf(fmt.Sprint(cmd.Name(), "-", os.Getpid()))
	if err != nil {
		return nil, err
	}
	printNote(cmd, fmt.Sprintf("this runs in real time, about %s, with links shaped by a user-space delay line", time.Duration(seconds+1)*time.Second))
	return runBatch(cmd, testbed.Engine(o, routes.planRouting, func(warning string) { printNote(cmd, warning) }), 1, all)
}

func runCommand() *cobra.Command {
	var options func(testbed.Folder) (testbed.Options, error)
	var routes *routingFlag
	cmd := experimentCommand("run", "Run an experiment on real routers in namespaces", experiment.Default(), func(cmd *cobra.Command, all []settings) ([]result, error) {
		o, err := options(testbed.Folder{})
		if err := cmp.Or(err, routes.findRoutingDaemon()); err != nil {
			return nil, err
		}
		return runOnDaemons(cmd, o, routes, all)
	})
	inside := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if testbed.Isolated() {
			return inside(cmd, args)
		}
		return inIsolation(cmd)
	}
	cmd.Example = "  fwlab run --topology tree:7 --scheme lce,lcu --contents 5000 --cache-ratio 0.05 --rate 2000 --warmup 10000 --requests 10000"
	options, routes = addTestbedFlags(cmd), addRoutingFlag(cmd)
	return cmd
}
