package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"
	"golang.org/x/term"

	"forwarderd/internal/cliutil"
	"forwarderd/internal/control"
	"forwarderd/ndn"
	"forwarderd/table"
)

// topReport has rates a second.
type topReport struct {
	Prefixes []prefixRates `json:"prefixes"`
	Faces    []faceRates   `json:"faces"`
	Disk     *diskRates    `json:"disk,omitempty"`
}

type diskRates struct {
	State        string  `json:"state"`
	Bytes        uint64  `json:"cached_bytes"`
	Hits         float64 `json:"hits"`
	ReadBytes    float64 `json:"read_bytes"`
	WrittenBytes float64 `json:"written_bytes"`
	ratio        string
	requests     float64
}

type prefixRates struct {
	Prefix ndn.Name `json:"prefix"`
	Scheme string   `json:"scheme"`
	Hits   float64  `json:"hits"`
	Misses float64  `json:"misses"`
	Bytes  uint64   `json:"cached_bytes"`
	ratio  string
}

type faceRates struct {
	ID           uint64  `json:"id"`
	Name         string  `json:"name"`
	InInterests  float64 `json:"in_interests"`
	OutInterests float64 `json:"out_interests"`
	InData       float64 `json:"in_data"`
	OutData      float64 `json:"out_data"`
	InBits       float64 `json:"in_bits"`
	OutBits      float64 `json:"out_bits"`
}

type sample struct {
	at     time.Time
	status *statusReport
	caches []control.CacheChoice
	faces  []faceReport
}

func takeSample(s *session) (*sample, error) {
	status, errStatus := fetchStatus(s)
	caches, errCaches := control.Caches.Fetch(s.conn)
	faces, errFaces := fetchFaces(s)
	return &sample{time.Now(), status, caches, faces}, cmp.Or(errStatus, errCaches, errFaces)
}

// since lists the busiest first.
func (now *sample) since(then *sample) topReport {
	grown := func(now, then uint64) uint64 { return now - min(then, now) }
	rate := func(a, b uint64) float64 { return float64(grown(a, b)) / now.at.Sub(then.at).Seconds() }
	caches, faces := map[string]control.CacheChoice{}, map[uint64]faceReport{}
	for _, c := range then.caches {
		caches[c.Scheme+c.Prefix.String()] = c
	}
	for _, f := range then.faces {
		faces[f.ID] = f
	}
	r := topReport{Faces: []faceRates{}}
	for _, c := range now.caches {
		old := caches[c.Scheme+c.Prefix.String()]
		r.Prefixes = append(r.Prefixes, prefixRates{
			c.Prefix, c.Scheme, rate(c.Hits, old.Hits), rate(c.Misses, old.Misses), c.Bytes, hitRatio(grown(c.Hits, old.Hits), grown(c.Misses, old.Misses)),
		})
	}
	for _, f := range now.faces {
		if old := faces[f.ID]; !table.FaceID(f.ID).Reserved() {
			r.Faces = append(r.Faces, faceRates{
				f.ID, cmp.Or(f.Name, f.Remote), rate(f.InInterests, old.InInterests), rate(f.OutInterests, old.OutInterests),
				rate(f.InData, old.InData), rate(f.OutData, old.OutData), 8 * rate(f.InBytes, old.InBytes), 8 * rate(f.OutBytes, old.OutBytes),
			})
		}
	}
	if d, old := now.status.Disk, then.status.Disk; d != nil && old != nil {
		hits, misses := grown(d.Hits, old.Hits), grown(now.status.Misses, then.status.Misses)
		r.Disk = &diskRates{d.State, d.Bytes, rate(d.Hits, old.Hits), rate(d.ReadBytes, old.ReadBytes), rate(d.WrittenBytes, old.WrittenBytes), hitRatio(hits, grown(misses, hits)), rate(misses, 0)}
	}
	slices.SortStableFunc(r.Prefixes, func(a, b prefixRates) int { return cmp.Compare(b.Hits+b.Misses, a.Hits+a.Misses) })
	slices.SortStableFunc(r.Faces, func(a, b faceRates) int { return cmp.Compare(b.InBits+b.OutBits, a.InBits+a.OutBits) })
	return r
}

func topSummary(status *statusReport) string {
	return fmt.Sprintf("%s, up %s: %d faces, %d PIT entries, %s of %s cached", status.Name, time.Duration(status.UptimeSeconds)*time.Second,
		status.Faces, status.PITEntries, humanize.IBytes(status.CachedBytes), humanize.IBytes(status.CapacityBytes))
}

func (r *topReport) prefixTable() *topTable {
	t := &topTable{
		noun: "prefixes", nameColumn: 0, expendable: []int{1, 4},
		headings:      []string{"PREFIX", "SCHEME", "REQUESTS/S", "HIT RATIO", "CACHED"},
		shortHeadings: []string{"PREFIX", "SCHEME", "REQ/S", "HITS", "CACHED"},
	}
	// The disk is asked for what the prefixes have missed.
	if d := r.Disk; d != nil {
		t.rows = append(t.rows, []string{"(disk)", d.State, fmt.Sprintf("%.0f", d.requests), d.ratio, humanize.IBytes(d.Bytes)})
	}
	for _, p := range r.Prefixes {
		t.rows = append(t.rows, []string{p.Prefix.String(), p.Scheme, fmt.Sprintf("%.0f", p.Hits+p.Misses), p.ratio, humanize.IBytes(p.Bytes)})
	}
	return t
}

func (r *topReport) faceTable() *topTable {
	t := &topTable{
		noun: "faces", nameColumn: 1, expendable: []int{3, 2},
		headings:      []string{"ID", "FACE", "INTERESTS/S IN, OUT", "DATA/S IN, OUT", "MBIT/S IN, OUT"},
		shortHeadings: []string{"ID", "FACE", "INT/S I,O", "DATA/S I,O", "MBIT/S I,O"},
	}
	for _, f := range r.Faces {
		t.rows = append(t.rows, []string{
			fmt.Sprint(f.ID), f.Name, fmt.Sprintf("%.0f, %.0f", f.InInterests, f.OutInterests),
			fmt.Sprintf("%.0f, %.0f", f.InData, f.OutData), fmt.Sprintf("%.1f, %.1f", f.InBits/1e6, f.OutBits/1e6),
		})
	}
	return t
}

// quitOnQ returns what restores the terminal.
func quitOnQ(quit func()) (restore func()) {
	usual, err := unix.IoctlGetTermios(unix.Stdin, unix.TCGETS)
	if err != nil {
		return func() {}
	}
	byKey := *usual
	byKey.Lflag &^= unix.ICANON | unix.ECHO
	_ = unix.IoctlSetTermios(unix.Stdin, unix.TCSETS, &byKey)
	go func() {
		for key := []byte{0}; key[0] != 'q'; {
			if _, err := os.Stdin.Read(key); err != nil {
				return
			}
		}
		quit()
	}()
	return func() { _ = unix.IoctlSetTermios(unix.Stdin, unix.TCSETS, usual) }
}

func topCommand() *cobra.Command {
	var interval time.Duration
	var count int
	cmd := cliutil.Reporting(clientCommand("top", "Show rates and hit ratios by prefix and face, until q or Ctrl-C", func(s *session) error {
		if interval < 10*time.Millisecond || count < 0 {
			return errors.New("--interval must be at least 10ms, and --count at least 0")
		}
		ctx, quit := context.WithCancel(s.Context())
		defer quit()
		live := term.IsTerminal(unix.Stdout) && !cliutil.WantsJSON(s.Command)
		if live {
			defer quitOnQ(quit)()
		}
		return s.untilInterrupted(watchTop(ctx, s, interval, count, live))
	}))
	cmd.Flags().DurationVarP(&interval, "interval", "i", time.Second, "time between views")
	cmd.Flags().IntVarP(&count, "count", "c", 0, "views to show (default: until interrupted)")
	return cmd
}

// watchTop shows count views, or with 0, views until ctx ends. A live one replaces the last.
func watchTop(ctx context.Context, s *session, interval time.Duration, count int, live bool) error {
	resized := make(chan os.Signal, 1)
	if live {
		signal.Notify(resized, unix.SIGWINCH)
		defer signal.Stop(resized)
	}
	latest, err := takeSample(s)
	if err != nil {
		return err
	}
	var rates topReport
	due := time.After(interval)
	for shown := 0; count == 0 || shown < count; {
		select {
		case <-ctx.Done():
			return nil
		case <-resized:
			if shown == 0 {
				continue
			}
		case <-due:
			now, err := takeSample(s)
			if err != nil {
				return err
			}
			rates, latest, due = now.since(latest), now, time.After(interval)
			shown++
		}
		if err := showTop(s, &rates, topSummary(latest.status), live); err != nil {
			return err
		}
	}
	return nil
}

func showTop(s *session, r *topReport, summary string, live bool) error {
	if !live {
		return cliutil.Report(s.Command, r, slices.Concat([]string{summary, ""}, r.prefixTable().tabbed(), []string{""}, r.faceTable().tabbed())...)
	}
	width, height, err := term.GetSize(unix.Stdout)
	if err != nil || width == 0 || height == 0 {
		width, height = 80, 24 // a serial line does not know its size
	}
	// The cursor takes the last line. Wrapping is off in case a name has wide characters.
	const clearScreen, wrapOff, wrapOn = "\x1b[H\x1b[J", "\x1b[?7l", "\x1b[?7h"
	lines := fitScreen(summary, r.prefixTable(), r.faceTable(), width, height-1)
	_, err = fmt.Fprintln(s.OutOrStdout(), clearScreen+wrapOff+strings.Join(lines, "\n")+wrapOn)
	return err
}
