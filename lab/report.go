package lab

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"forwarderd/internal/outfile"
	"forwarderd/internal/version"
	"forwarderd/lab/internal/report"
	"forwarderd/lab/internal/topology"
)

const defaultReport = "fwlab-report.html"

// completeReportFlag gives a file to a --report that has none. A flag whose value
// pflag knows to be optional could no longer be written as --report FILE.
func completeReportFlag(args []string) []string {
	args = slices.Clone(args)
	for i, arg := range args {
		if arg == "--" {
			break // the rest is a command for exec
		}
		if arg == "--report" && (i+1 == len(args) || strings.HasPrefix(args[i+1], "--")) {
			args[i] += "=" + defaultReport
		}
	}
	return args
}

// addReportFlag also has the path checked before the runs, which may be long.
func addReportFlag(cmd *cobra.Command, path *string) {
	cmd.Flags().StringVar(path, "report", "", "write a page with charts to this HTML `file`, or the first chart to an SVG file; alone, it writes "+defaultReport)
	cmd.PreRunE = func(*cobra.Command, []string) error {
		if kind := strings.ToLower(filepath.Ext(*path)); slices.Contains([]string{".pdf", ".png", ".jpg", ".eps", ".csv", ".json", ".md", ".txt"}, kind) {
			return fmt.Errorf("--report writes .html or .svg, not %s", kind)
		}
		if info, err := os.Stat(*path); *path == "" || err == nil && !info.IsDir() {
			return nil
		} else if err == nil {
			return fmt.Errorf("--report %s is a folder", *path)
		}
		if err := unix.Access(filepath.Dir(*path), unix.W_OK); err != nil {
			return fmt.Errorf("cannot write %s: %w", *path, err)
		}
		return nil
	}
}

func saveFile(path string, content []byte) error {
	return outfile.Write(path, func(w io.Writer) error {
		_, err := w.Write(content)
		return err
	})
}

var plainWord = regexp.MustCompile(`^[\w./:,=+%@-]+$`)

// commandLine can be pasted into a shell.
func commandLine() string {
	words := []string{"fwlab"}
	for _, word := range os.Args[1:] {
		if !plainWord.MatchString(word) {
			word = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
		words = append(words, word)
	}
	return strings.Join(words, " ")
}

func writePage(cmd *cobra.Command, path string, sections []report.Section) error {
	if path == defaultReport {
		printNote(cmd, "the report goes to "+path)
	}
	if !strings.EqualFold(filepath.Ext(path), ".svg") {
		page := report.Page{Title: cmd.CommandPath(), Command: commandLine(), Version: version.String(), Sections: sections}
		return outfile.Write(path, page.Write)
	}
	svg, err := sections[slices.IndexFunc(sections, func(s report.Section) bool { return len(s.Charts) > 0 })].Charts[0].SVG()
	if err != nil {
		return err
	}
	return saveFile(path, svg)
}

// labelOf names a result by its scheme and the settings that vary, but for one.
func labelOf(r *result, varying []setting, except string) string {
	return strings.Join(append([]string{r.Scheme}, settingWords(r, varying, except)...), ", ")
}

func settingWords(r *result, varying []setting, except string) (words []string) {
	for _, c := range varying {
		if value := c.label(&r.Settings); c.name != "scheme" && c.name != except && value != "" {
			words = append(words, c.name+" "+value)
		}
	}
	return words
}

// chartsOf draws lines along the capacity or the first number that varies, or else bars.
func chartsOf(results []result, varying []setting) (charts []report.Chart) {
	var along setting
	number := func(c *setting, r *result) (float64, error) { return strconv.ParseFloat(c.of(&r.Settings), 64) }
	for _, c := range slices.Backward(varying) {
		if !slices.ContainsFunc(results, func(r result) bool { _, err := number(&c, &r); return err != nil }) {
			along = c
		}
	}
	if i := slices.IndexFunc(varying, func(c setting) bool { return c.name == capacityFlag }); i >= 0 {
		along = varying[i]
	}
	where := ""
	if !slices.ContainsFunc(varying, func(c setting) bool { return c.name == "topology" }) {
		where = ", on " + filepath.Base(results[0].Topology)
	}
	for _, f := range chartedFigures(results) {
		chart := report.Chart{X: along.name, Y: f.heading}
		if along.name == capacityFlag {
			chart.X, chart.SizeLabel = "Cache size", formatCapacity
		}
		chart.Title = fmt.Sprintf("%s by %s%s", strings.TrimSuffix(f.heading, " ms"), strings.ToLower(cmp.Or(chart.X, "scheme")), where)
		for i := range results {
			r := &results[i]
			point := report.Point{Y: f.of(&r.Figures)}
			if r.CI95 != nil {
				point.CI = f.of(r.CI95)
			}
			if along.of != nil {
				point.X, _ = number(&along, r)
			}
			chart.Add(labelOf(r, varying, along.name), point)
		}
		charts = append(charts, chart)
	}
	return charts
}

func chartedFigures(results []result) []figure {
	switch {
	case !hasCapacity(results):
		return []figure{hitRatio, latency, linkCost}
	case onOneCache(results): // whose links have no delay
		return []figure{hitRatio, costSaved}
	}
	return []figure{hitRatio, costSaved, latency}
}

func onOneCache(results []result) bool {
	return !slices.ContainsFunc(results, func(r result) bool { return r.Topology != topology.OneCache })
}

// explainResults says what a reader needs to know of the figures.
func explainResults(results []result) []string {
	text := []string{"Each figure is of one run. With --seeds, the charts also show 95% confidence intervals."}
	if seeds := results[0].Seeds; seeds > 1 {
		text[0] = fmt.Sprintf("Each figure is the mean of %d seeds, with its 95%% confidence interval.", seeds)
	}
	if onOneCache(results) {
		text = append(text, "There is one cache, and every miss costs the same, so the share of the cost that is saved follows the hit ratio.")
	}
	return text
}

// writeReport puts the leading charts before the usual ones.
func writeReport(cmd *cobra.Command, path string, results []result, leading ...report.Chart) error {
	if path == "" {
		return nil
	}
	varying := slices.DeleteFunc(settingColumns(results), func(c setting) bool { return !c.varies(results) })
	sections := []report.Section{
		{Heading: "Finding", Text: findingOf(results, varying), Charts: append(leading, chartsOf(results, varying)...)},
		{Heading: "Results", Text: explainResults(results), Table: tableOf(results)},
		{Heading: "What the columns mean", Table: columnMeanings(results)},
		{Heading: "The schemes", Table: schemeMeanings(results)},
	}
	if !onOneCache(results) {
		sections = append(sections, report.Section{
			Heading: "Where the hits happened", Maps: report.Maps(results, func(r *result) string { return labelOf(r, varying, "") }),
			Text: []string{fmt.Sprintf("An orange disc's area is the share of the requests that a cache answered. Consumers are blue, and producers green. "+
				"The first seed of up to %d runs is drawn, for topologies of up to %d nodes.", report.MaxMaps, report.MaxMapNodes)},
		})
	}
	return writePage(cmd, path, append(sections, report.Section{Heading: "What was run", Table: settingsTable(results), Text: notesOf(results)}))
}

// notesOf has what the readers of the files have left out or assumed.
func notesOf(results []result) (notes []string) {
	add := func(file string, own []string) {
		for _, note := range own {
			note = file + ": " + note + "."
			if !slices.Contains(notes, note) {
				notes = append(notes, note)
			}
		}
	}
	if t := results[0].Trace; t != nil {
		add(filepath.Base(results[0].TraceFile), t.Notes)
	}
	for i := range results {
		add(results[i].Graph.Name, results[i].Graph.Notes)
	}
	return notes
}
