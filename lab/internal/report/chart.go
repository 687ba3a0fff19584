// Package report draws results, as SVG charts and as one self-contained page.
package report

import (
	"bytes"
	"cmp"
	"errors"
	"image/color"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// Point is a value, with the half-width of its confidence interval.
type Point struct{ X, Y, CI float64 }

// Series is a line, or in a chart with no X, a bar.
type Series struct {
	Name   string
	Points []Point
}

// Chart compares series. X and Y name its axes.
type Chart struct {
	Title, X, Y string
	Series      []Series
	// SizeLabel, unless nil, labels an X axis of bytes.
	SizeLabel func(bytes int64) string
}

// Add adds a point to a series, which it makes if need be.
func (c *Chart) Add(series string, p Point) {
	i := slices.IndexFunc(c.Series, func(s Series) bool { return s.Name == series })
	if i < 0 {
		i, c.Series = len(c.Series), append(c.Series, Series{Name: series})
	}
	c.Series[i].Points = append(c.Series[i].Points, p)
}

// palette is Okabe and Ito's, which stays distinct under colour blindness.
var palette = []color.RGBA{
	{0, 114, 178, 255}, {230, 159, 0, 255}, {0, 158, 115, 255}, {213, 94, 0, 255}, {204, 121, 167, 255}, {86, 180, 233, 255}, {0, 0, 0, 255},
}

// points suits the plotters.
type points []Point

func (p points) Len() int                         { return len(p) }
func (p points) XY(i int) (x, y float64)          { return p[i].X, p[i].Y }
func (p points) XError(i int) (low, high float64) { return p[i].CI, p[i].CI }
func (p points) YError(i int) (low, high float64) { return p[i].CI, p[i].CI }

const width, legendLine = 420, 17

// SVG draws the chart.
func (c *Chart) SVG() ([]byte, error) {
	p := plot.New()
	p.Title.Text, p.Title.Padding = c.Title, 8
	for _, style := range []*draw.TextStyle{&p.Title.TextStyle, &p.X.Label.TextStyle, &p.Y.Label.TextStyle, &p.X.Tick.Label, &p.Y.Tick.Label, &p.Legend.TextStyle} {
		style.Font.Variant, style.Font.Size = "Sans", 13
	}
	// A long title is made smaller, so that it is not cut off.
	p.Title.TextStyle.Font.Size *= min(1.1, (width-24)/max(p.Title.TextStyle.Width(c.Title), 1))
	legend, height, plotSeries := p.Legend, vg.Length(260), c.lines
	if c.X == "" {
		height, plotSeries = vg.Length(85+24*len(c.Series)), c.bars
	}
	if err := plotSeries(p, &legend); err != nil {
		return nil, err
	}
	var below vg.Length
	if c.X != "" {
		below = vg.Length(legendLine * len(c.Series))
	}
	svg := vgsvg.New(width, height+below)
	canvas := draw.New(svg)
	canvas.FillPolygon(color.White, []vg.Point{{}, {X: width}, canvas.Max, {Y: canvas.Max.Y}})
	p.Draw(draw.Crop(canvas, 6, -12, below+6, -6))
	legend.Left, legend.XOffs, legend.YOffs = true, 48, 6
	legend.Draw(canvas)
	var out bytes.Buffer
	_, err := svg.WriteTo(&out)
	// Arial has the same widths, and more readers have it.
	drawing := bytes.ReplaceAll(out.Bytes(), []byte("font-family:Liberation Sans"), []byte("font-family:Liberation Sans,Arial,sans-serif"))
	return drawing[max(bytes.Index(drawing, []byte("<svg")), 0):], err
}

func (c *Chart) lines(p *plot.Plot, legend *plot.Legend) error {
	p.X.Label.Text, p.Y.Label.Text = c.X, c.Y
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = nil, color.Gray{225}
	p.Add(grid)
	var ticks plot.ConstantTicks
	for i, s := range c.Series {
		sorted := points(slices.SortedFunc(slices.Values(s.Points), func(a, b Point) int { return cmp.Compare(a.X, b.X) }))
		line, marks, err := plotter.NewLinePoints(sorted)
		if err != nil {
			return err
		}
		intervals, err := plotter.NewYErrorBars(sorted)
		if err != nil {
			return err
		}
		ink := palette[i%len(palette)]
		line.Color, line.Width, line.Dashes, marks.Color, marks.Shape, intervals.Color = ink, 1.5, plotutil.Dashes(i/len(palette)), ink, plotutil.Shape(i), ink
		p.Add(line, marks)
		if slices.ContainsFunc(sorted, func(p Point) bool { return p.CI > 0 }) {
			p.Add(intervals)
		}
		legend.Add(s.Name, line, marks)
		for _, point := range sorted {
			if tick := (plot.Tick{Value: point.X, Label: strconv.FormatFloat(point.X, 'g', 6, 64)}); !slices.Contains(ticks, tick) {
				ticks = append(ticks, tick)
			}
		}
	}
	if c.SizeLabel != nil {
		c.scaleBySize(p, ticks)
		return nil
	}
	if len(ticks) <= 10 {
		p.X.Tick.Marker = ticks
	}
	if p.X.Min > 0 && p.X.Max >= 20*p.X.Min {
		p.X.Scale = plot.LogScale{}
	}
	return nil
}

// scaleBySize gives each doubling of a size the same width. Y starts at 0, so that a small gain looks small.
func (c *Chart) scaleBySize(p *plot.Plot, ticks plot.ConstantTicks) {
	const mostLabels = 8
	slices.SortFunc(ticks, func(a, b plot.Tick) int { return cmp.Compare(a.Value, b.Value) })
	labelledAt, leastStep := 0.0, math.Pow(p.X.Max/p.X.Min, 1.0/(mostLabels+1))
	for i := range ticks {
		tick := &ticks[i]
		tick.Label = ""
		if tick.Value >= labelledAt*leastStep {
			tick.Label, labelledAt = c.SizeLabel(int64(tick.Value)), tick.Value
		}
	}
	p.X.Tick.Marker, p.Y.Min = ticks, min(p.Y.Min, 0)
	if p.X.Max > p.X.Min {
		p.X.Scale = plot.LogScale{}
	}
}

func (c *Chart) bars(p *plot.Plot, _ *plot.Legend) error {
	var names []string
	var values plotter.Values
	var ends points
	var figures plotter.XYLabels
	for i, s := range slices.Backward(c.Series) {
		value, row := s.Points[0], float64(len(c.Series)-1-i)
		names, values, ends = append(names, s.Name), append(values, value.Y), append(ends, Point{value.Y, row, value.CI})
		figures.XYs, figures.Labels = append(figures.XYs, plotter.XY{X: value.Y + value.CI, Y: row}), append(figures.Labels, strconv.FormatFloat(value.Y, 'g', 4, 64))
	}
	bars, errBars := plotter.NewBarChart(values, 16)
	intervals, errIntervals := plotter.NewXErrorBars(ends)
	labels, errLabels := plotter.NewLabels(figures)
	if err := errors.Join(errBars, errIntervals, errLabels); err != nil {
		return err
	}
	bars.Horizontal, bars.Color, bars.LineStyle.Width, labels.Offset = true, palette[0], 0, vg.Point{X: 5, Y: -4}
	for i := range labels.TextStyle {
		labels.TextStyle[i].Font = p.X.Tick.Label.Font
	}
	p.Add(bars, labels)
	if slices.ContainsFunc(ends, func(p Point) bool { return p.CI > 0 }) {
		p.Add(intervals)
	}
	p.NominalY(names...)
	p.X.Label.Text, p.X.Max = c.Y, 1.1*p.X.Max
	return nil
}
