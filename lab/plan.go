package lab

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"forwarderd/internal/cliutil"
	"forwarderd/internal/textfile"
	"forwarderd/internal/workload"
	"forwarderd/lab/internal/experiment"
	"forwarderd/lab/internal/plan"
	"forwarderd/lab/internal/topology"
)

type planReport struct {
	Topology string `json:"topology"`
	// Seed is what a generated topology was made with.
	Seed   *uint64 `json:"seed"`
	Method string  `json:"method"`
	Budget float64 `json:"budget"`
	Rho    float64 `json:"rho"`
	// Already had a cache, and Upgrade are to get one, over all the rounds.
	Already []string      `json:"already"`
	Upgrade []string      `json:"upgrade"`
	Spent   float64       `json:"spent"`
	Benefit float64       `json:"benefit"`
	Rounds  []roundReport `json:"rounds"`
}

type roundReport struct {
	Upgrade   []string `json:"upgrade"`
	Spent     float64  `json:"spent"`
	Benefit   float64  `json:"benefit"`
	Guarantee float64  `json:"guarantee"`
}

type planOptions struct {
	settings
	method, budget string
	rounds         int
	rho            float64
}

func planCommand() *cobra.Command {
	o := planOptions{settings: experiment.Default()}
	var earlier string
	cmd := cliutil.Reporting(cliutil.Command("plan", "Choose which routers to give a cache, within a budget", func(cmd *cobra.Command, _ []string) error {
		if earlier != "" {
			if err := applyPlan(earlier, &o.settings); err != nil {
				return err
			}
		}
		if err := errors.Join(o.Check(), workload.Within("rounds", o.rounds, 1, 1000), workload.Within("rho", o.rho, 0, 1)); err != nil {
			return err
		}
		r, notes, err := makePlan(o)
		if err != nil {
			return err
		}
		for _, note := range notes {
			printNote(cmd, note)
		}
		rows := [][]string{{"round", "spent", "benefit", "at least, of the best", "upgrade"}}
		for i, round := range r.Rounds {
			rows = append(rows, []string{
				fmt.Sprint(i + 1), fmt.Sprintf("%.6g", round.Spent), fmt.Sprintf("%.2f", round.Benefit),
				fmt.Sprintf("%.0f%%", 100*round.Guarantee), strings.Join(round.Upgrade, " "),
			})
		}
		return printTable(cmd, r, rows)
	}))
	cmd.Example = "  fwlab plan --topology waxman:1000 --budget 20% --json > plan.json\n  fwlab sim --topology waxman:1000 --plan plan.json --cache-packets 100"
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&o.Topology, "topology", "", "a topology `file`, or a generator")
	flags.StringVar(&o.budget, "budget", "", "what each round may spend: an `amount`, or a share of all the prices such as 20%")
	flags.IntVar(&o.rounds, "rounds", 1, "rounds of upgrades")
	flags.StringVar(&o.method, "method", "sru", "sru, or a baseline: most-users or random")
	flags.StringSliceVar(&o.Upgraded, "upgraded", nil, "the `routers` that have a cache already")
	flags.StringVar(&earlier, "plan", "", "the `file` of an earlier plan, whose routers have a cache already")
	flags.Float64Var(&o.rho, "rho", 0, "the chance that a cache answers a request (default: from the next three flags)")
	flags.Uint64Var(&o.Contents, "contents", o.Contents, "contents in the catalogue")
	flags.Float64Var(&o.Zipf, "zipf", o.Zipf, "the exponent of popularity")
	flags.IntVar(&o.CachePackets, "cache-packets", 0, "packets that each cache holds (default: 1% of the catalogue)")
	flags.Uint64Var(&o.Seed, "seed", 1, "the seed of a generator, and of the random method")
	cobra.CheckErr(errors.Join(cmd.MarkFlagRequired("topology"), cmd.MarkFlagRequired("budget")))
	return cmd
}

func makePlan(o planOptions) (r planReport, notes []string, _ error) {
	method := plan.Methods[o.method]
	if method == nil {
		return r, nil, fmt.Errorf("--method is one of %s, not %q", strings.Join(slices.Sorted(maps.Keys(plan.Methods)), ", "), o.method)
	}
	amount, isShare := strings.CutSuffix(o.budget, "%")
	budget, err := strconv.ParseFloat(amount, 64)
	if err != nil || workload.Within("budget", budget, 0, 1e18) != nil {
		return r, nil, fmt.Errorf("--budget is an amount from 0 up, or a share such as 20%%, not %q", o.budget)
	}
	o.Upgraded = append([]string{}, o.Upgraded...) // so that the file's own caches do not count
	t, err := experiment.LoadTopology(&o.settings)
	if err != nil {
		return r, nil, err
	}
	if len(t.Nodes)*len(t.With(topology.Producer)) > 20_000_000 {
		return r, nil, fmt.Errorf("%s is too large to plan: nodes times producers is more than 20 million", t.Name)
	}
	if o.CachePackets == 0 {
		o.CachePackets = int(max(o.Contents/100, 1))
	}
	if o.rho == 0 {
		o.rho = o.Popularity().Share(uint64(o.CachePackets))
	}
	model := plan.NewModel(t, o.rho)
	model.Upgrade(t.Caches()...)
	if isShare {
		budget *= model.Price(model.Routers...) / 100
	}
	r = planReport{Topology: t.Name, Seed: cmp.Or(o.GraphSeed, &o.Seed), Method: o.method, Budget: budget, Rho: o.rho, Already: o.Upgraded, Upgrade: []string{}}
	random := rand.New(rand.NewPCG(o.Seed, 0x706c616e))
	for range o.rounds {
		choice := method(model, budget, random)
		model.Upgrade(choice.Routers...)
		round := roundReport{Upgrade: []string{}, Spent: model.Price(choice.Routers...), Benefit: model.Benefit(), Guarantee: choice.Guarantee}
		for _, router := range choice.Routers {
			round.Upgrade = append(round.Upgrade, t.Nodes[router].ID)
		}
		r.Rounds, r.Upgrade, r.Spent, r.Benefit = append(r.Rounds, round), append(r.Upgrade, round.Upgrade...), r.Spent+round.Spent, round.Benefit
	}
	return r, t.Notes, nil
}

// applyPlan gives caches to the routers that have one once a plan is carried out.
func applyPlan(path string, s *settings) error {
	text, err := textfile.ReadText(path, 64<<20)
	if err != nil {
		return err
	}
	var plan planReport
	if err := json.Unmarshal(text, &plan); err != nil || plan.Upgrade == nil {
		return errors.Join(fmt.Errorf(`%s is not what plan --json prints: it needs a list "upgrade"`, path), err)
	}
	s.Upgraded, s.GraphSeed = append(append(plan.Upgrade, plan.Already...), s.Upgraded...), plan.Seed
	return nil
}
