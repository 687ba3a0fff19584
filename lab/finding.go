package lab

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"forwarderd/cs"
	"forwarderd/lab/internal/experiment"
	"forwarderd/lab/internal/report"
)

// findingOf says in a few sentences which run is best. Only runs that differ in their caching alone are compared.
func findingOf(results []result, varying []setting) (text []string) {
	const mostGroups = 6
	others := slices.DeleteFunc(slices.Clone(varying), func(c setting) bool { return c.name == "scheme" || c.isParam })
	caching := slices.DeleteFunc(slices.Clone(varying), func(c setting) bool { return !c.isParam })
	if len(others) == len(varying) {
		return []string{compareRuns(results, varying)}
	}
	var labels []string
	groups := map[string][]result{}
	for _, r := range results {
		label := strings.Join(settingWords(&r, others, ""), ", ")
		if groups[label] == nil {
			labels = append(labels, label)
		}
		groups[label] = append(groups[label], r)
	}
	for _, label := range labels[:min(len(labels), mostGroups)] {
		sentence := compareRuns(groups[label], caching)
		if label != "" {
			sentence = "With " + label + ": " + sentence
		}
		text = append(text, sentence)
	}
	if len(labels) > mostGroups {
		text = append(text, fmt.Sprintf("The table has %d more such comparisons.", len(labels)-mostGroups))
	}
	return text
}

func compareRuns(results []result, varying []setting) string {
	ranked := slices.Clone(results)
	// A yardstick knows the future, so no router can run it.
	if practical := slices.DeleteFunc(slices.Clone(ranked), func(r result) bool { return r.IsYardstick() }); len(practical) > 0 {
		ranked = practical
	}
	slices.SortStableFunc(ranked, func(a, b result) int { return cmp.Compare(a.LinkCost, b.LinkCost) })
	best, worst := &ranked[0], &ranked[len(ranked)-1]
	name := func(r *result) string { return labelOf(r, varying, "") }
	figures := fmt.Sprintf("answers %.1f%% of the requests from a cache, at a link cost of %.2f for each request", 100*best.HitRatio, best.LinkCost)
	switch {
	case len(ranked) == 1:
		return fmt.Sprintf("%s %s.", name(best), figures)
	case worst.LinkCost == best.LinkCost:
		return fmt.Sprintf("no run costs less than another; %s %s.", name(best), figures)
	}
	sentence := fmt.Sprintf("%s costs least. It %s, which is %.1f%% less than %s.", name(best), figures, 100*(1-best.LinkCost/worst.LinkCost), name(worst))
	if next := &ranked[1]; best.CI95 != nil && math.Abs(next.LinkCost-best.LinkCost) <= next.CI95.LinkCost+best.CI95.LinkCost {
		sentence += fmt.Sprintf(" Its confidence interval overlaps that of %s.", name(next))
	}
	return sentence
}

// columnMeanings explains each figure of the table.
func columnMeanings(results []result) report.Table {
	table := report.Table{{"Column", "Meaning"}}
	for _, f := range figuresOf(results) {
		if f.heading != "" {
			table = append(table, []string{f.heading, f.meaning})
		}
	}
	return table
}

func schemeMeanings(results []result) report.Table {
	table := report.Table{{"Scheme", "What it does"}}
	for i := range results {
		r := &results[i]
		if !slices.ContainsFunc(table, func(row []string) bool { return row[0] == r.Scheme }) {
			table = append(table, []string{r.Scheme, schemeMeaning(&r.Settings)})
		}
	}
	return table
}

func schemeMeaning(s *experiment.Settings) string {
	switch {
	case s.IsOffline():
		return "A yardstick, not a scheme: the caches are filled beforehand, knowing every rate of requests"
	case s.IsBelady():
		return "A yardstick, not a scheme: the cache knows the future, and evicts the packet that is next needed latest"
	}
	choice := s.Caching()
	definition, _ := cs.LookupScheme(choice.Scheme) // it has been run
	if choice.Evict != "" {
		return definition.Summary + "; evicts by the policy " + choice.Evict
	}
	return definition.Summary
}

// settingsTable lists what all runs had in common, and leaves out what had no effect.
func settingsTable(results []result) report.Table {
	s, table := &results[0].Settings, report.Table{{"Setting", "Value", "Meaning"}}
	add := func(given bool, name string, value any, meaning string) {
		if given {
			table = append(table, []string{name, fmt.Sprint(value), meaning})
		}
	}
	if t := s.Trace; t != nil {
		add(true, "trace", s.TraceFile, fmt.Sprintf("%d rows for %d names, read as %s: %s", t.Rows, t.Names(), t.Format, t.Columns))
	}
	for _, c := range settingColumns(results) {
		value := c.label(s)
		add(!c.varies(results) && c.of(s) != "0" && c.hasEffect(results), c.name, cmp.Or(value, "-"), strings.ReplaceAll(c.help, "`", ""))
	}
	add(len(s.LinkCosts) > 0, "link-costs", s.LinkCosts, "each link's cost is drawn from these")
	add(s.Upgraded != nil, "plan", fmt.Sprint(len(s.Upgraded), " routers"), "only these have a cache")
	add(s.Hybrid, "hybrid", true, "the routers that have no cache are plain IP hops")
	add(s.Cooperate, "cooperate", true, "the routers form a domain")
	add(s.Discover, "discover", true, "the routers form a domain from a key alone")
	add(s.Seeds > 1, "seeds", s.Seeds, "runs of each setting")
	return table
}
