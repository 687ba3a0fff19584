package cli

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"forwarderd/internal/client/app"
	"forwarderd/internal/client/ping"
	"forwarderd/internal/client/transfer"
	"forwarderd/internal/cliutil"
)

type pingReport struct {
	Sent     int     `json:"sent"`
	Received int     `json:"received"`
	Nacked   int     `json:"nacked"`
	Lost     int     `json:"lost"`
	MinMs    float64 `json:"min_ms"`
	MeanMs   float64 `json:"mean_ms"`
	MaxMs    float64 `json:"max_ms"`
}

// add counts an outcome and describes it.
func (r *pingReport) add(o ping.Outcome) string {
	r.Sent++
	switch {
	case errors.Is(o.Err, app.ErrTimeout):
		r.Lost++
	case o.Err != nil:
		r.Nacked++
	default:
		ms := float64(o.RoundTrip) / float64(time.Millisecond)
		r.Received++
		if r.Received == 1 || ms < r.MinMs {
			r.MinMs = ms
		}
		r.MaxMs, r.MeanMs = max(r.MaxMs, ms), r.MeanMs+(ms-r.MeanMs)/float64(r.Received)
		return fmt.Sprintf("%s: %.3f ms", o.Name, ms)
	}
	return fmt.Sprintf("%s: %v", o.Name, o.Err)
}

func pingCommand() *cobra.Command {
	var options ping.Options
	cmd := cliutil.Reporting(clientCommand("ping PREFIX", "Measure round trips to a ping server", func(s *session) error {
		if options.Count < 0 || min(options.Interval, options.Timeout) < time.Millisecond {
			return errors.New("--count must be at least 0, and --interval and --timeout at least 1ms")
		}
		options.Recover = func(cause error) error {
			recovery := app.Recovery{Notify: s.notify}
			if options.Count > 0 { // a script is waiting for the end
				recovery.Deadline = time.Now().Add(transfer.DefaultPatience)
			}
			return s.conn.Recover(cause, recovery)
		}
		var r pingReport
		err := ping.Run(s.conn, s.name, options, func(o ping.Outcome) {
			if line := r.add(o); !cliutil.WantsJSON(s.Command) {
				_, _ = fmt.Fprintln(s.OutOrStdout(), line) // the summary reports a broken output
			}
		})
		if err := s.untilInterrupted(err); err != nil {
			return err
		}
		summary := fmt.Sprintf("%d sent, %d received, %d Nacked, %d lost", r.Sent, r.Received, r.Nacked, r.Lost)
		if r.Received == 0 {
			return errors.Join(cliutil.Report(s.Command, r, summary), fmt.Errorf("no answer from %s", s.name))
		}
		return cliutil.Report(s.Command, r, fmt.Sprintf("%s; min/mean/max %.3f/%.3f/%.3f ms", summary, r.MinMs, r.MeanMs, r.MaxMs))
	}))
	flags := cmd.Flags()
	flags.IntVarP(&options.Count, "count", "c", 0, "pings to send (default: until interrupted)")
	flags.DurationVarP(&options.Interval, "interval", "i", time.Second, "time between pings")
	flags.DurationVarP(&options.Timeout, "timeout", "t", 4*time.Second, "time to wait for each")
	return cmd
}

func pingServerCommand() *cobra.Command {
	var (
		size      int
		freshness time.Duration
	)
	cmd := producing(clientCommand("pingserver PREFIX", "Answer pings until interrupted", func(s *session) error {
		if size < 0 || size > transfer.DefaultSegmentSize {
			return fmt.Errorf("--size must be from 0 to %d", transfer.DefaultSegmentSize)
		}
		if err := s.register(ping.Prefix(s.name)); err != nil {
			return err
		}
		s.PrintErrf("answering pings to %s\n", s.name)
		return s.keepServing(ping.Prefix(s.name), func() error { return ping.Serve(s.conn, size, freshness) })
	}))
	cmd.Flags().IntVar(&size, "size", 0, "`bytes` of payload")
	cmd.Flags().DurationVar(&freshness, "freshness", time.Second, "the replies' freshness period")
	return cmd
}
