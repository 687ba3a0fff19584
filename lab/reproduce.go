package lab

import (
	"cmp"
	"errors"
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
func studyCommand(use, short string, lab *study.Lab, choose func(args []string) ([]study.Study, error)) *cobra.Command {
	var quick bool
	var path string
	cmd := cliutil.Reporting(cliutil.Command(use, short, func(cmd *cobra.Command, args []string) error {
		studies, err := choose(args)
		if err := cmp.Or(err, workload.Within("scale", lab.Scale, 0.001, 10)); err != nil {
			return err
		}
		if quick {
			lab.Scale, lab.Seeds = quickScale, cmp.Or(lab.Seeds, 1)
		}
		lab.Topologies = valuesOf(lab.Topologies...)
		lab.Simulate = func(all []settings) ([]result, error) { return simulate(cmd, all) }
		var findings []study.Finding
		var sections []report.Section
		for _, s := range studies {
			outcome, err := lab.Run(s)
			if err != nil {
				return err
			}
			for _, note := range outcome.Notes {
				printNote(cmd, s.Name+": "+note)
			}
			findings = append(findings, outcome.Findings...)
			sections = append(sections, report.Section{Heading: s.Title, Text: outcome.Notes, Charts: outcome.Charts})
		}
		rows := tableOfFindings(findings)
		if err := printTable(cmd, findings, rows); err != nil || path == "" {
			return err
		}
		return writePage(cmd, path, slices.Insert(sections, 0, report.Section{Heading: "Findings", Table: rows}))
	}))
	flags := cmd.Flags()
	flags.StringArrayVar(&lab.Topologies, "topology", nil, "topology `files`, in place of generated ones")
	flags.Float64Var(&lab.Scale, "scale", 1, "the `share` of the stated catalogues, requests and rates to use")
	flags.BoolVar(&quick, "quick", false, fmt.Sprint("the same as --scale ", quickScale, " --seeds 1"))
	flags.IntVar(&lab.Seeds, "seeds", 0, "runs of each setting, for confidence intervals (default: as many as a paper states, or else 1)")
	cmd.MarkFlagsMutuallyExclusive("quick", "scale")
	addReportFlag(cmd, &path)
	return cmd
}

// tableOfFindings has a column of differences only if some finding has one.
func tableOfFindings(findings []study.Finding) [][]string {
	rows := [][]string{{"Study", "Claim", "Verdict", "Measured", "Differs from the paper"}}
	for _, f := range findings {
		rows = append(rows, []string{f.Study, f.Claim, string(f.Verdict), f.Measured, strings.Join(f.Differs, "; ")})
	}
	if !slices.ContainsFunc(findings, func(f study.Finding) bool { return len(f.Differs) > 0 }) {
		for i, row := range rows {
			rows[i] = row[:len(row)-1]
		}
	}
	return rows
}

func reproduceCommand() *cobra.Command {
	lab := &study.Lab{Plan: planRounds}
	var names []string
	for _, s := range study.Papers() {
		names = append(names, s.Name)
	}
	cmd := studyCommand("reproduce [PAPER]", "Run the papers' experiments, and judge their claims", lab, func(args []string) ([]study.Study, error) {
		if len(args) == 0 && lab.Only != "" {
			return nil, errors.New("--only needs a paper, as in: reproduce mcpc --only trees")
		}
		if len(args) == 0 {
			return study.Papers(), nil
		}
		if i := slices.Index(names, strings.ToLower(args[0])); i >= 0 {
			return study.Papers()[i : i+1], nil
		}
		return nil, fmt.Errorf("the papers are %s, not %q", strings.Join(names, ", "), args[0])
	})
	cmd.Long, cmd.ValidArgs = cmd.Short+".\nThe papers are "+strings.Join(names, ", ")+". At full size all five take hours of processor time.", names
	cmd.Flags().StringVar(&lab.Only, "only", "", "run one `experiment` of the paper, such as trees for mcpc")
	return cmd
}

func evaluateCommand() *cobra.Command {
	return studyCommand("evaluate", "Measure the default scheme against its targets", &study.Lab{}, func([]string) ([]study.Study, error) {
		return []study.Study{study.Auto()}, nil
	})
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
