package cli

import (
	"bufio"
	"encoding/json"
	"fmt"
	"maps"
	"strings"
	"time"

	"forwarderd/internal/inspect"
	"forwarderd/ndn"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

type packetReport struct {
	Time time.Time `json:"time"`
	// Direction is in or out, or none for an Interest that has expired.
	Direction   string             `json:"direction"`
	Face        table.FaceID       `json:"face"`
	Kind        string             `json:"kind"`
	Name        ndn.Name           `json:"name"`
	Size        int                `json:"size"`
	CanBePrefix bool               `json:"can_be_prefix,omitempty"`
	MustBeFresh bool               `json:"must_be_fresh,omitempty"`
	Nack        string             `json:"nack,omitempty"`
	Fate        string             `json:"fate"`
	Why         string             `json:"why,omitempty"`
	Hints       map[string]float64 `json:"hints,omitempty"`
}

// printer is the recorder for a terminal.
type printer struct {
	out  *bufio.Writer
	json bool
}

func (p *printer) flush() error { return p.out.Flush() }
func (p *printer) close() error { return p.flush() }

func (p *printer) record(at time.Time, r *inspect.Record) error {
	report := reportOf(at, r)
	if p.json {
		maps.Insert(report.Hints, hintsOf(&r.Hints))
		return json.NewEncoder(p.out).Encode(report)
	}
	var notes strings.Builder
	for _, note := range []string{either(r.CanBePrefix, "prefix", ""), either(r.MustBeFresh, "fresh", ""), strings.ReplaceAll(report.Nack, " ", "_")} {
		if note != "" {
			notes.WriteString(" " + note)
		}
	}
	for name, value := range hintsOf(&r.Hints) {
		fmt.Fprintf(&notes, " %s=%.10g", name, value)
	}
	fate := strings.TrimSuffix(report.Fate+":"+r.Why, ":")
	_, err := fmt.Fprintf(p.out, "%s %-4s face %-4d %-8s %-10s %s %d B%s\n", at.Format("15:04:05.000000"), report.Direction, r.Face, report.Kind, fate, r.Name, r.Size, &notes)
	return err
}

func reportOf(at time.Time, r *inspect.Record) packetReport {
	report := packetReport{
		Time: at, Direction: "in", Face: r.Face, Kind: "Interest", Name: r.Name, Size: r.Size,
		CanBePrefix: r.CanBePrefix, MustBeFresh: r.MustBeFresh, Fate: r.Fate.String(), Why: r.Why, Hints: map[string]float64{},
	}
	if r.Fate == inspect.Sent || r.Fate == inspect.Expired {
		report.Direction = either(r.Fate == inspect.Sent, "out", "none")
	}
	if r.IsData {
		report.Kind = "Data"
	} else if r.Nack != 0 {
		report.Kind, report.Nack = "Nack", r.Nack.String()
	}
	return report
}

// hintsOf iterates over those that are present, in the order of their types.
func hintsOf(h *ulcheader.Hints) func(yield func(string, float64) bool) {
	return func(yield func(string, float64) bool) {
		if h.Present == 0 {
			return
		}
		for bit, hint := range [...]struct {
			name  string
			value float64
		}{
			{"ulc", h.ULC.Units()}, {"tsb", float64(h.TSB)}, {"origin_cost", h.OriginCost.Units()}, {"origin_hops", float64(h.OriginHops)},
			{"bid", float64(h.Bid)}, {"router", float64(h.Router)}, {"caches", float64(h.Caches)}, {"passed", float64(h.Passed)},
			{"room", float64(h.Room)}, {"requests", float64(h.Requests)}, {"direct", 1}, {"fresh_share", float64(h.FreshShare)},
		} {
			if h.Has(1<<bit) && !yield(hint.name, hint.value) {
				return
			}
		}
	}
}
