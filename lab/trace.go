package lab

import (
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"forwarderd/internal/cliutil"
	"forwarderd/internal/tracefile"
	"forwarderd/internal/workload"
)

type traceReport struct {
	Name        string `json:"name"`
	Format      string `json:"format"`
	Compression string `json:"compression,omitempty"`
	Columns     string `json:"columns"`
	// Rows are requests for objects, and Requests those for their packets.
	Rows      int    `json:"rows"`
	Requests  int    `json:"requests"`
	Names     int    `json:"names"`
	Packets   uint64 `json:"packets"`
	Bytes     uint64 `json:"bytes"`
	Consumers int    `json:"consumers"`
	// Seconds is nil if the trace has no times.
	Seconds      *float64 `json:"seconds"`
	BestHitRatio float64  `json:"best_hit_ratio"`
	Notes        []string `json:"notes"`
}

func describeTrace(path string, t *workload.Trace) traceReport {
	r := traceReport{
		Name: filepath.Base(path), Format: t.Format, Compression: t.Compression, Columns: t.Columns,
		Rows: t.Rows, Requests: t.Len(), Names: t.Names(), Packets: t.Contents(), Bytes: t.Bytes(), Consumers: len(t.Consumers),
		BestHitRatio: 1 - float64(t.Contents())/float64(t.Len()), Notes: append([]string{}, t.Notes...),
	}
	if t.Timed {
		r.Seconds = new(t.Span.Seconds())
	}
	return r
}

func (r *traceReport) lines() []string {
	span, size, consumers := "not given; requests come at --rate", "not given; payloads have --size", "not given; each request gets one at random"
	if r.Seconds != nil {
		span = time.Duration(*r.Seconds * float64(time.Second)).Round(time.Millisecond).String()
	}
	if r.Bytes > 0 {
		size = humanize.IBytes(r.Bytes) + " in all distinct objects"
	}
	if r.Consumers > 0 {
		consumers = fmt.Sprint(r.Consumers)
	}
	lines := []string{
		"format\t" + strings.TrimSuffix(r.Format+", "+r.Compression, ", "), "read\t" + r.Columns,
		fmt.Sprintf("rows\t%d, which make %d requests for packets", r.Rows, r.Requests),
		fmt.Sprintf("names\t%d, which have %d packets", r.Names, r.Packets),
		"size\t" + size, "time\t" + span, "consumers\t" + consumers,
		fmt.Sprintf("best hit ratio\t%.4f, for one cache that starts empty and holds everything", r.BestHitRatio),
	}
	for _, note := range r.Notes {
		lines = append(lines, "note\t"+note)
	}
	return lines
}

func traceCommand() *cobra.Command {
	var options tracefile.Options
	info := cliutil.Reporting(cliutil.Command("info FILE", "Say how a trace of requests is read, and what it holds", func(cmd *cobra.Command, args []string) error {
		t, err := workload.LoadTrace(args[0], options)
		if err != nil {
			return err
		}
		r := describeTrace(args[0], t)
		return cliutil.Report(cmd, r, r.lines()...)
	}))
	options.AddFlags(info.Flags())
	return cliutil.Group("trace", "Look at traces of requests", info)
}
