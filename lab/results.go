package lab

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"forwarderd/internal/cliutil"
	"forwarderd/lab/internal/experiment"
)

type result = experiment.Result

// figure is a column of results.
type figure struct {
	key, heading string
	digits       int
	of           func(*experiment.Figures) float64
	meaning      string
}

var (
	hitRatio = figure{"hit_ratio", "Hit ratio", 4, func(f *experiment.Figures) float64 { return f.HitRatio },
		"The share of the requests that a cache answered. Higher is better."}
	latency = figure{"latency_ms", "Latency ms", 2, func(f *experiment.Figures) float64 { return f.LatencyMs },
		"The mean time from a request to its Data, in milliseconds. Lower is better."}
	linkCost = figure{"link_cost", "Link cost", 2, func(f *experiment.Figures) float64 { return f.LinkCost },
		"The costs of the links that Data crossed, added up, for each request. A link costs its delay, unless it is given a cost. Lower is better."}
	// costSaved is only for results that have a capacity, and diskHits for those with a disk.
	costSaved = figure{"link_cost_saved", "Link cost saved", 4, func(f *experiment.Figures) float64 { return *f.LinkCostSaved },
		"The share that is saved of what the same requests cost with no caching. Higher is better."}
	diskHits = figure{"disk_hit_ratio", "From disk", 4, func(f *experiment.Figures) float64 { return f.DiskHitRatio },
		"The part of the hit ratio that came from a disk tier."}
	figures = []figure{
		hitRatio, latency, linkCost,
		{"control_bytes", "Control bytes", 1, func(f *experiment.Figures) float64 { return f.ControlBytes },
			"The bytes of hints and messages that the scheme adds, summed over links, for each request."},
		{"aggregated_ratio", "Aggregated", 4, func(f *experiment.Figures) float64 { return f.AggregatedRatio },
			"The share of the requests that waited for Data which another had already asked for. They are not hits."},
		{"unanswered", "Unanswered", 0, func(f *experiment.Figures) float64 { return f.Unanswered },
			"The number of requests that got no Data after 16 tries."},
		// Only the CSV has the rest.
		{"redirected_hit_ratio", "", 4, func(f *experiment.Figures) float64 { return f.RedirectedHitRatio }, ""},
		{"data_bytes", "", 1, func(f *experiment.Figures) float64 { return f.DataBytes }, ""},
	}
)

func figuresOf(results []result) []figure {
	shown := slices.Clone(figures)
	if hasCapacity(results) {
		shown = slices.Insert(shown, 1, costSaved)
	}
	if hasDisk(results) {
		shown = slices.Insert(shown, 1, diskHits)
	}
	return shown
}

// cell returns a result's figure, with its confidence interval if it has one.
func (f *figure) cell(r *result) string {
	text := strconv.FormatFloat(f.of(&r.Figures), 'f', f.digits, 64)
	if r.CI95 != nil {
		text += " ±" + strconv.FormatFloat(f.of(r.CI95), 'f', f.digits, 64)
	}
	return text
}

// setting is a column of settings.
type setting struct {
	name, help string
	of         func(*settings) string
	// isParam is true of a scheme's parameter.
	isParam bool
}

// syntheticFlags describe generated requests, which a trace replaces.
var syntheticFlags = []string{"contents", "zipf", "plateau", "swaps", "swap-every", "lifetime", "scan", "segments"}

// hasEffect reports whether the runs depend on a setting.
func (c *setting) hasEffect(results []result) bool {
	t := results[0].Trace
	switch {
	case c.name == "swap-every":
		return slices.ContainsFunc(results, func(r result) bool { return r.Swaps > 0 })
	case t == nil:
		return true
	case c.name == "rate":
		return !t.Timed
	case c.name == "size":
		return !t.GivesEverySize()
	}
	return !slices.Contains(syntheticFlags, c.name)
}

// label returns a value as people read it, where of returns it as programs do.
func (c *setting) label(s *settings) string {
	switch c.name {
	case capacityFlag:
		return formatCapacity(s.CacheBytes)
	case diskFlag:
		return formatCapacity(s.DiskBytes)
	}
	return c.of(s)
}

// settingColumns returns a column for each flag, and each parameter that is given.
func settingColumns(results []result) (columns []setting) {
	for _, flag := range sweepFlags {
		if (flag.name != capacityFlag || hasCapacity(results)) && (flag.name != diskFlag || hasDisk(results)) {
			columns = append(columns, setting{name: flag.name, help: flag.help, of: flag.text})
		}
	}
	columns[0].of = func(s *settings) string { return filepath.Base(s.Topology) }
	columns = append(columns, setting{name: "size", help: "the bytes of a payload", of: func(s *settings) string {
		return strings.TrimPrefix(fmt.Sprint(s.MinSize, "-", s.MaxSize), fmt.Sprint(s.MaxSize, "-"))
	}})
	params := map[string]string{}
	for i := range results {
		maps.Copy(params, results[i].Params)
	}
	for _, key := range slices.Sorted(maps.Keys(params)) {
		columns = append(columns, setting{name: key, help: "a parameter of the scheme", isParam: true, of: func(s *settings) string { return s.Params[key] }})
	}
	return columns
}

// varies reports whether a setting differs between results.
func (c *setting) varies(results []result) bool {
	return slices.ContainsFunc(results, func(r result) bool { return c.of(&r.Settings) != c.of(&results[0].Settings) })
}

// tableOf returns a heading and a row for each result, with the settings that vary.
func tableOf(results []result) [][]string {
	rows := make([][]string, 1+len(results))
	add := func(heading string, cell func(*result) string) {
		rows[0] = append(rows[0], heading)
		for i := range results {
			rows[1+i] = append(rows[1+i], cell(&results[i]))
		}
	}
	for _, c := range settingColumns(results) {
		if c.name == "scheme" || c.name == capacityFlag || c.varies(results) {
			add(c.name, func(r *result) string { return cmp.Or(c.label(&r.Settings), "-") })
		}
	}
	for _, f := range figuresOf(results) {
		if f.heading != "" {
			add(f.heading, f.cell)
		}
	}
	return rows
}

// printTable prints a value as JSON if that is wanted, and otherwise its table.
func printTable(cmd *cobra.Command, value any, rows [][]string) error {
	var lines []string
	for _, row := range rows {
		lines = append(lines, strings.Join(row, "\t"))
	}
	lines[0] = strings.ToUpper(lines[0])
	return cliutil.Report(cmd, value, lines...)
}

// asText keeps a spreadsheet from taking a cell for a formula.
func asText(cell string) string {
	if cell != "" && strings.ContainsAny(cell[:1], "=+-@\t\r") {
		return "'" + cell
	}
	return cell
}

func printCSV(cmd *cobra.Command, results []result) error {
	columns, rows := settingColumns(results), make([][]string, 1+len(results))
	for _, c := range columns {
		rows[0] = append(rows[0], strings.ReplaceAll(c.name, "-", "_"))
	}
	rows[0] = append(rows[0], "seeds")
	for _, f := range figuresOf(results) {
		rows[0] = append(rows[0], f.key, f.key+"_ci95")
	}
	for i := range results {
		r, row := &results[i], &rows[1+i]
		for _, c := range columns {
			*row = append(*row, asText(c.of(&r.Settings)))
		}
		*row = append(*row, strconv.Itoa(r.Seeds))
		for _, f := range figuresOf(results) {
			interval := ""
			if r.CI95 != nil {
				interval = strconv.FormatFloat(f.of(r.CI95), 'f', -1, 64)
			}
			*row = append(*row, strconv.FormatFloat(f.of(&r.Figures), 'f', -1, 64), interval)
		}
	}
	return csv.NewWriter(cmd.OutOrStdout()).WriteAll(rows)
}
