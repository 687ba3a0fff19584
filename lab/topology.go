package lab

import (
	"fmt"

	"github.com/spf13/cobra"

	"forwarderd/internal/cliutil"
	"forwarderd/lab/internal/topology"
)

type topologyReport struct {
	Name   string `json:"name"`
	Format string `json:"format,omitempty"`
	Nodes  int    `json:"nodes"`
	Links  int    `json:"links"`
	// The rest are as an experiment has them, with the defaults applied.
	Consumers   int      `json:"consumers"`
	Producers   int      `json:"producers"`
	Caches      int      `json:"caches"`
	MeanDelayMs float64  `json:"mean_delay_ms"`
	Notes       []string `json:"notes"`
}

func topologyCommand() *cobra.Command {
	var seed uint64
	info := cliutil.Reporting(cliutil.Command("info FILE", "Describe a topology file or a generator's graph", func(cmd *cobra.Command, args []string) error {
		t, err := topology.Load(args[0], seed)
		if err != nil {
			return err
		}
		r := topologyReport{Name: t.Name, Format: t.Format, Nodes: len(t.Nodes), Links: len(t.Links)}
		if complete, err := t.Complete(); err == nil {
			t = complete
		} else {
			t.Notes = append(t.Notes, err.Error())
		}
		r.Consumers, r.Producers, r.Caches = len(t.With(topology.Consumer)), len(t.With(topology.Producer)), len(t.Caches())
		for _, link := range t.Links {
			r.MeanDelayMs += link.DelayMs / float64(len(t.Links))
		}
		r.Notes = append([]string{}, t.Notes...)
		if sized := t.SizedCaches(); sized > 0 {
			r.Notes = append(r.Notes, fmt.Sprintf("%d caches have their sizes from the file, unless a flag gives all of them one", sized))
		}
		lines := []string{
			fmt.Sprint("nodes\t", r.Nodes), fmt.Sprint("links\t", r.Links),
			fmt.Sprintf("as run\t%d consumers, %d producers, %d caches, links of %.2f ms on average", r.Consumers, r.Producers, r.Caches, r.MeanDelayMs),
		}
		if r.Format != "" {
			lines = append(lines, "format\t"+r.Format)
		}
		for _, note := range r.Notes {
			lines = append(lines, "note\t"+note)
		}
		return cliutil.Report(cmd, r, lines...)
	}))
	info.Flags().Uint64Var(&seed, "seed", 1, "a generator's `seed`")
	return cliutil.Group("topology", "Look at topologies", info)
}
