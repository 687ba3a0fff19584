package report

import (
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"math"
	"slices"

	"forwarderd/lab/internal/experiment"
	"forwarderd/lab/internal/topology"
)

// Limits on the maps of a page.
const (
	MaxMapNodes = 1000
	MaxMaps     = 24
)

// Table has a heading as its first row.
type Table [][]string

// Section is a part of a page.
type Section struct {
	Heading string
	Text    []string
	Table   Table
	Charts  []Chart
	Maps    []Map
}

// Page is a whole report.
type Page struct {
	Title, Command, Version string
	Sections                []Section
}

//go:embed page.html
var pageText string

// Write writes the page as HTML.
func (p *Page) Write(w io.Writer) error {
	page, err := template.New("").Funcs(template.FuncMap{"draw": func(c Chart) (template.HTML, error) {
		svg, err := c.SVG()
		return template.HTML(svg), err // the plotter has escaped its text
	}}).Parse(pageText)
	if err != nil {
		return err
	}
	return page.Execute(w, p)
}

// Map is a topology, with the share of the requests that each cache answered.
type Map struct {
	Title string
	Links [][4]float64
	Nodes []Mark
}

// Mark is a node on a Map.
type Mark struct {
	X, Y, Radius, Hits float64
	Role               topology.Role
	Label, Tip         string
}

// Maps draws the first results, with one scale for all their hits.
func Maps(results []experiment.Result, title func(*experiment.Result) string) (maps []Map) {
	results = results[:min(len(results), MaxMaps)]
	var most float64
	for i := range results {
		most = max(most, float64(slices.Max(results[i].Hits))/float64(results[i].Requests))
	}
	layouts := map[string][]complex128{}
	for i := range results {
		r := &results[i]
		if len(r.Graph.Nodes) > MaxMapNodes {
			continue
		}
		key := fmt.Sprint(r.Topology, " ", r.Seed)
		if layouts[key] == nil {
			layouts[key] = layOut(r.Graph)
			fit(layouts[key], 400, 40)
		}
		maps = append(maps, mapOf(r, title(r), layouts[key], most))
	}
	return maps
}

func mapOf(r *experiment.Result, title string, places []complex128, mostHits float64) Map {
	const mostLabelled = 32
	m, room := Map{Title: title}, min(100/math.Sqrt(float64(len(places))), 24)
	round := func(x float64) float64 { return math.Round(10*x) / 10 }
	for _, link := range r.Graph.Links {
		a, b := places[link.A], places[link.B]
		m.Links = append(m.Links, [4]float64{round(real(a)), round(imag(a)), round(real(b)), round(imag(b))})
	}
	for i, node := range r.Graph.Nodes {
		share := float64(r.Hits[i]) / float64(r.Requests)
		mark := Mark{
			X: round(real(places[i])), Y: round(imag(places[i])), Radius: round(max(room/5, 1.2)), Hits: round(room * math.Sqrt(share/max(mostHits, 1e-9))),
			Role: node.Role, Tip: fmt.Sprintf("%s (%s): %.2f%% of the requests", node.ID, node.Role, 100*share),
		}
		if len(places) <= mostLabelled && node.Role == topology.Router {
			mark.Label = node.ID
		}
		m.Nodes = append(m.Nodes, mark)
	}
	return m
}
