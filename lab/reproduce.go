package lab

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"forwarderd/internal/cliutil"
	"forwarderd/internal/workload"
	"forwarderd/lab/internal/report"
	"forwarderd/lab/internal/study"
)

const quickScale = 0.03

// studyCommand makes a command that runs the studies that choose picks.
func studyCommand(use, short string, choose func(args []string) ([]study.Study, error)) *cobra.Command {
	lab := study.Lab{Plan: planRounds}
	var quick bool
	var path string
	cmd := cliutil.Reporting(cliutil.Command(use, short, func(cmd *cobra.Command, args []string) error {
		studies, err := choose(args)
		if err := cmp.Or(err, workload.Within("scale", lab.Scale, 0.001, 10)); err != nil {
			return err
		}
		if quick {
			lab.Scale = quickScale
		}
		lab.Topologies = valuesOf(lab.Topologies...)
		lab.Simulate = func(all []settings) ([]result, error) { return simulate(cmd, all) }
		var findings []study.Finding
		var sections []report.Section
		rows := [][]string{{"Study", "Claim", "Verdict", "Measured"}}
		for _, s := range studies {
			outcome, err := lab.Run(s)
			if err != nil {
				return err
			}
			for _, note := range outcome.Notes {
				printNote(cmd, s.Name+": "+note)
			}
			for _, f := range outcome.Findings {
				findings, rows = append(findings, f), append(rows, []string{f.Study, f.Claim, string(f.Verdict), f.Measured})
			}
			sections = append(sections, report.Section{Heading: s.Title, Text: outcome.Notes, Charts: outcome.Charts})
		}
		if err := printTable(cmd, findings, rows); err != nil || path == "" {
			return err
		}
		return writePage(cmd, path, slices.Insert(sections, 0, report.Section{Heading: "Findings", Table: rows}))
	}))
	flags := cmd.Flags()
	flags.StringArrayVar(&lab.Topologies, "topology", nil, "topology `files`, in place of generated ones")
	flags.Float64Var(&lab.Scale, "scale", 1, "the `share` of the stated catalogues, requests and rates to use")
	flags.BoolVar(&quick, "quick", false, fmt.Sprint("the same as --scale ", quickScale))
	flags.IntVar(&lab.Seeds, "seeds", 1, "runs of each setting, for confidence intervals")
	cmd.MarkFlagsMutuallyExclusive("quick", "scale")
	addReportFlag(cmd, &path)
	return cmd
}

func reproduceCommand() *cobra.Command {
	var names []string
	for _, s := range study.Papers() {
		names = append(names, s.Name)
	}
	cmd := studyCommand("reproduce [PAPER]", "Run the papers' experiments, and judge their claims", func(args []string) ([]study.Study, error) {
		if len(args) == 0 {
			return study.Papers(), nil
		}
		if i := slices.Index(names, strings.ToLower(args[0])); i >= 0 {
			return study.Papers()[i : i+1], nil
		}
		return nil, fmt.Errorf("the papers are %s, not %q", strings.Join(names, ", "), args[0])
	})
	cmd.Long, cmd.ValidArgs = cmd.Short+".\nThe papers are "+strings.Join(names, ", ")+". At full size all five take hours of processor time.", names
	return cmd
}

func evaluateCommand() *cobra.Command {
	return studyCommand("evaluate", "Measure the default scheme against its targets", func([]string) ([]study.Study, error) { return []study.Study{study.Auto()}, nil })
}

func planRounds(s settings, method, budget string, rounds int) (upgraded [][]string, _ error) {
	plan, _, err := makePlan(planOptions{settings: s, method: method, budget: budget, rounds: rounds})
	soFar := []string{}
	for _, round := range plan.Rounds {
		soFar = append(slices.Clip(soFar), round.Upgrade...)
		upgraded = append(upgraded, soFar)
	}
	return upgraded, err
}
