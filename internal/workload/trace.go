package workload

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"forwarderd/internal/textfile"
)

// Limits on a trace.
const (
	MaxTraceSize = 256 << 20
	maxTraceSpan = 10 * 365 * 24 * time.Hour
)

// Trace is recorded requests, in order of time.
type Trace struct {
	// Names has the name of content k at k-1, and Consumers the labels that a
	// Request's Consumer indexes. There are none if the trace has no such column.
	Names, Consumers []string
	// Notes says what reading it has left out or changed.
	Notes []string

	rows  []Request
	sizes []int16 // by content; -1 if not given
	// files has, by content, the file of which it is a segment, or 0.
	files []uint32
	timed bool
}

// TraceOf returns a trace of requests, which it keeps and sorts by time. Contents are named by their numbers.
func TraceOf(requests []Request) *Trace {
	slices.SortStableFunc(requests, byTime)
	t := &Trace{rows: requests, timed: true}
	for _, r := range requests {
		for uint64(len(t.Names)) < r.Content {
			t.Names, t.sizes = append(t.Names, strconv.Itoa(len(t.Names)+1)), append(t.sizes, -1)
		}
	}
	return t
}

func byTime(a, b Request) int { return cmp.Compare(a.At, b.At) }

// Len counts the requests.
func (t *Trace) Len() int { return len(t.rows) }

func (t *Trace) sized() bool {
	return slices.ContainsFunc(t.sizes, func(size int16) bool { return size >= 0 })
}

type column int

const (
	timeColumn column = iota
	nameColumn
	sizeColumn
	consumerColumn
	columns
)

var headings = [columns][]string{
	timeColumn:     {"time", "times", "timems", "timestamp", "timestampms", "t", "ts", "seconds"},
	nameColumn:     {"name", "content", "contentid", "contentname", "object", "objectid", "url", "uri", "key"},
	sizeColumn:     {"size", "bytes", "sizebytes", "length"},
	consumerColumn: {"consumer", "client", "node", "user", "receiver"},
}

// traceReader holds what the rows so far have shown.
type traceReader struct {
	*Trace
	// cell has each column's place in a row, or -1. It is nil until the header.
	cell             []int
	unit             float64 // seconds
	first            float64
	contents, askers map[string]int
}

// LoadTrace reads a CSV file. docs/workloads.md describes it.
func LoadTrace(path string) (*Trace, error) {
	raw, err := textfile.Read(path, MaxTraceSize)
	if err != nil {
		return nil, err
	}
	return parseTrace(path, raw)
}

func parseTrace(path string, raw []byte) (*Trace, error) {
	text, err := textfile.Decode(path, raw)
	if err != nil {
		return nil, err
	}
	r := &traceReader{Trace: &Trace{}, unit: 1, contents: map[string]int{}, askers: map[string]int{}}
	start, err := r.findStart(path, text)
	if err == nil {
		err = textfile.EachRow(path, text, func(line int, cells []string) error {
			if line < start {
				return nil
			}
			return r.readRow(cells)
		})
	}
	if err != nil {
		return nil, err
	}
	if len(r.rows) == 0 {
		return nil, &textfile.Error{File: path, Problem: "the trace has no requests"}
	}
	if !slices.IsSortedFunc(r.rows, byTime) {
		slices.SortStableFunc(r.rows, byTime)
		r.Notes = append(r.Notes, "the rows were not in order of time, and have been sorted")
	}
	for i, first := 0, r.rows[0].At; i < len(r.rows); i++ {
		r.rows[i].At -= first
	}
	r.timed = r.cell[timeColumn] >= 0
	r.groupFiles()
	return r.Trace, nil
}

var errFound = errors.New("found")

// findStart works out the columns, and returns the line after any title and header.
func (r *traceReader) findStart(path string, text []byte) (start int, _ error) {
	const mostTitleRows = 10
	rows, widest := 0, 0
	_ = textfile.EachRow(path, text, func(line int, cells []string) error { // faults are found when the rows are read
		if r.readHeader(cells) {
			start = line + 1
			return errFound
		}
		if _, err := parseTime(cells[0], 1); len(cells) > 1 && err == nil {
			start, r.cell = line, []int{0, 1, 2, 3}
			return errFound
		}
		if widest = max(widest, len(cells)); start == 0 && (strings.HasPrefix(cells[0], "/") || !strings.Contains(cells[0], " ")) {
			start = line
		}
		if rows++; rows == mostTitleRows {
			return errFound
		}
		return nil
	})
	if r.cell == nil && widest > 1 {
		return 0, &textfile.Error{File: path, Line: 1, Problem: `no column is headed "name", and the rows do not start with a time`}
	}
	if r.cell == nil {
		r.cell = []int{-1, 0, -1, -1}
	}
	return start, nil
}

func (r *traceReader) readHeader(cells []string) bool {
	places, unit := []int{-1, -1, -1, -1}, 1.0
	var unused []string
	for place, cell := range cells {
		heading := strings.NewReplacer(" ", "", "_", "", "-", "", "(", "", ")", "").Replace(strings.ToLower(cell))
		c := slices.IndexFunc(headings[:], func(known []string) bool { return slices.Contains(known, heading) })
		if c < 0 || places[c] >= 0 {
			unused = append(unused, cell)
		} else if places[c] = place; column(c) == timeColumn && strings.HasSuffix(heading, "ms") {
			unit = 0.001
		}
	}
	if places[nameColumn] < 0 {
		return false
	}
	if r.cell, r.unit = places, unit; len(unused) > 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("the columns %.40q are not used", unused))
	}
	return true
}

// parseTime returns seconds.
func parseTime(text string, unit float64) (float64, error) {
	n, err := textfile.Number(text)
	if err == nil {
		return n * unit, nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02 15:04:05Z07:00", time.DateTime} {
		if t, err := time.Parse(layout, text); err == nil {
			return float64(t.UnixMicro()) / 1e6, nil
		}
	}
	return 0, fmt.Errorf("time %.40q %w; give seconds, or a time such as 2026-01-31 12:00:00.5", text, err)
}

func intern(numbers map[string]int, texts *[]string, text string) int {
	n, known := numbers[text]
	if !known {
		n, text = len(*texts), strings.Clone(text)
		numbers[text], *texts = n, append(*texts, text)
	}
	return n
}

func (r *traceReader) readRow(cells []string) error {
	var row [columns]string
	for c, place := range r.cell {
		if place >= 0 && place < len(cells) {
			row[c] = cells[place]
		}
	}
	if row[nameColumn] == "" {
		return errors.New("the row has no name")
	}
	if slices.Contains(headings[nameColumn], strings.ToLower(row[nameColumn])) && slices.Contains(headings[timeColumn], strings.ToLower(row[timeColumn])) {
		return nil // the header again, where files were joined
	}
	content := intern(r.contents, &r.Names, row[nameColumn])
	if content == len(r.sizes) {
		r.sizes = append(r.sizes, -1)
	}
	request := Request{Content: uint64(content + 1)}
	if r.cell[timeColumn] >= 0 {
		at, err := parseTime(row[timeColumn], r.unit)
		if len(r.rows) == 0 {
			r.first = at
		}
		if err == nil && math.Abs(at-r.first) > maxTraceSpan.Seconds() {
			err = fmt.Errorf("time %.40q is more than 10 years from the first; times are in seconds, or in ms under the heading time_ms", row[timeColumn])
		}
		if err != nil {
			return err
		}
		request.At = seconds(at - r.first).Round(time.Microsecond)
	}
	if row[sizeColumn] != "" {
		size, err := textfile.Number(row[sizeColumn])
		if err != nil || size < 0 || size > MaxSize || size != math.Trunc(size) {
			return fmt.Errorf("size %.40q is not a whole number of bytes from 0 to %d, with no thousands mark", row[sizeColumn], MaxSize)
		}
		r.sizes[content] = int16(size)
	}
	if labelled := row[consumerColumn] != ""; len(r.rows) > 0 && labelled != (len(r.Consumers) > 0) {
		return errors.New("either every row names its consumer, or none does")
	} else if labelled {
		request.Consumer = intern(r.askers, &r.Consumers, row[consumerColumn])
	}
	r.rows = append(r.rows, request)
	return nil
}
