package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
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
	slices.SortStableFunc(r.Prefixes, func(a, b prefixRates) int { return cmp.Compare(b.Hits+b.Misses, a.Hits+a.Misses) })
	slices.SortStableFunc(r.Faces, func(a, b faceRates) int { return cmp.Compare(b.InBits+b.OutBits, a.InBits+a.OutBits) })
	return r
}

// lines has room for so many rows in its two tables together.
func (r *topReport) lines(status *statusReport, rows int) []string {
	lines := []string{fmt.Sprintf("%s, up %s: %d faces, %d PIT entries, %s of %s cached", status.Name, time.Duration(status.UptimeSeconds)*time.Second,
		status.Faces, status.PITEntries, humanize.IBytes(status.CachedBytes), humanize.IBytes(status.CapacityBytes)), "", "PREFIX\tSCHEME\tREQUESTS/S\tHIT RATIO\tCACHED"}
	prefixes := r.Prefixes[:min(len(r.Prefixes), max(rows/2, rows-len(r.Faces)))]
	for _, p := range prefixes {
		lines = append(lines, fmt.Sprintf("%s\t%s\t%.0f\t%s\t%s", p.Prefix, p.Scheme, p.Hits+p.Misses, p.ratio, humanize.IBytes(p.Bytes)))
	}
	lines = append(lines, "", "ID\tFACE\tINTERESTS/S IN, OUT\tDATA/S IN, OUT\tMBIT/S IN, OUT")
	for _, f := range r.Faces[:min(len(r.Faces), rows-len(prefixes))] {
		lines = append(lines, fmt.Sprintf("%d\t%s\t%.0f, %.0f\t%.0f, %.0f\t%.1f, %.1f", f.ID, f.Name, f.InInterests, f.OutInterests, f.InData, f.OutData, f.InBits/1e6, f.OutBits/1e6))
	}
	return lines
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
		then, err := takeSample(s)
		for shown := 0; err == nil && (count == 0 || shown < count); shown++ {
			select {
			case <-ctx.Done():
				return nil
			case <-time.After(interval):
			}
			then, err = showTop(s, then, live)
		}
		return s.untilInterrupted(err)
	}))
	cmd.Flags().DurationVarP(&interval, "interval", "i", time.Second, "time between views")
	cmd.Flags().IntVarP(&count, "count", "c", 0, "views to show (default: until interrupted)")
	return cmd
}

func showTop(s *session, then *sample, live bool) (*sample, error) {
	now, err := takeSample(s)
	if err != nil {
		return nil, err
	}
	r, rows := now.since(then), 1<<30
	if _, height, err := term.GetSize(unix.Stdout); live && err == nil {
		const headings, clearScreen = 6, "\x1b[H\x1b[J"
		rows = max(height-headings, 2)
		_, _ = fmt.Fprint(s.OutOrStdout(), clearScreen)
	}
	return now, cliutil.Report(s.Command, r, r.lines(now.status, rows)...)
}
