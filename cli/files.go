package cli

import (
	"errors"
	"io"
	"os"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"forwarderd/internal/client/transfer"
	"forwarderd/internal/cliutil"
	"forwarderd/internal/control"
	"forwarderd/internal/outfile"
	"forwarderd/ndn"
)

// producing gives a producer the --advertise flag.
func producing(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().Bool("advertise", false, "have the router pass the prefix on to its routing daemon")
	return cmd
}

// register routes a prefix to a producer.
func (s *session) register(prefix ndn.Name) error {
	if advertise, _ := s.Flags().GetBool("advertise"); advertise {
		return control.Register(s.conn, prefix, control.OriginClient)
	}
	return control.Register(s.conn, prefix, control.OriginApp)
}

func serveCommand() *cobra.Command {
	var (
		segmentSize int
		freshness   time.Duration
		hidden      bool
	)
	cmd := producing(clientCommand("serve PREFIX PATH", "Publish a file, or the files in a folder, until interrupted", func(s *session) error {
		publisher, err := transfer.NewPublisher(s.name, s.args[1], segmentSize, freshness)
		if err != nil {
			return err
		}
		defer publisher.Close()
		publisher.ServeHidden = hidden
		if err := s.register(s.name); err != nil {
			return err
		}
		s.PrintErrf("serving %q as %s\n", s.args[1], s.name)
		return s.keepServing(s.name, func() error { return publisher.Serve(s.conn) })
	}))
	cmd.Flags().IntVar(&segmentSize, "segment-size", transfer.DefaultSegmentSize, "`bytes` of the file in each packet")
	cmd.Flags().DurationVar(&freshness, "freshness", 10*time.Second, "the segments' freshness period")
	cmd.Flags().BoolVar(&hidden, "hidden", false, "also publish the files and folders whose names start with a dot")
	return cmd
}

func getCommand() *cobra.Command {
	var (
		path    string
		quiet   bool
		options transfer.Options
	)
	cmd := cliutil.Reporting(clientCommand("get NAME", "Fetch a file", func(s *session) error {
		if path == "-" {
			path = ""
		}
		switch {
		case options.Window < 1 || options.Window > 1<<16 || options.Retries < 0:
			return errors.New("--window must be from 1 to 65536, and --retries at least 0")
		case options.Patience < 0:
			return errors.New("--wait must not be negative")
		case cliutil.WantsJSON(s.Command) && path == "":
			return errors.New("--json needs --output, since both would use standard output")
		}
		err := get(s, path, quiet, options)
		if err != nil && s.Context().Err() != nil {
			return errors.New("interrupted")
		}
		return err
	}))
	flags := cmd.Flags()
	flags.StringVarP(&path, "output", "o", "", "write to this `file`, once all of it has come (default: standard output)")
	flags.BoolVarP(&quiet, "quiet", "q", false, "show neither progress nor a summary")
	flags.IntVar(&options.Window, "window", transfer.DefaultWindow, "most Interests in flight")
	flags.IntVar(&options.Retries, "retries", transfer.DefaultRetries, "most retransmissions of one segment")
	flags.DurationVar(&options.Patience, "wait", transfer.DefaultPatience, "how long to wait for a router or a route that goes away during the fetch")
	return cmd
}

type getReport struct {
	Name  ndn.Name `json:"name"`
	Stale bool     `json:"stale"`
	transfer.Result
	Seconds float64 `json:"seconds"`
}

func get(s *session, path string, quiet bool, options transfer.Options) error {
	options.Notify = s.notify
	object, err := transfer.DiscoverPatiently(s.conn, s.name, options)
	if err != nil {
		return err
	}
	if object.Stale {
		s.PrintErrf("warning: the producer does not answer; fetching %s from caches\n", object.Name)
	}
	r, started := getReport{Name: object.Name, Stale: object.Stale}, time.Now()
	fetch := func(out io.Writer) (err error) {
		// A bar would be mixed into content that goes to the same terminal.
		if !quiet && term.IsTerminal(int(os.Stderr.Fd())) && (path != "" || !term.IsTerminal(int(os.Stdout.Fd()))) {
			var finish func()
			options.Progress, finish = progressBar()
			defer finish()
		}
		r.Result, err = transfer.Fetch(s.conn, object, out, options)
		return err
	}
	if path == "" {
		err = fetch(s.OutOrStdout())
	} else {
		err = outfile.Write(path, fetch)
	}
	r.Seconds = time.Since(started).Seconds()
	switch {
	case err != nil:
		return err
	case cliutil.WantsJSON(s.Command):
		return cliutil.Report(s.Command, r)
	case !quiet:
		s.PrintErrf("%s: %s in %.2f s, %s/s, %d segments, %d retransmitted\n",
			r.Name, humanize.Bytes(uint64(r.Bytes)), r.Seconds, humanize.Bytes(uint64(float64(r.Bytes)/r.Seconds)), r.Segments, r.Retransmissions)
	}
	return nil
}

// progressBar draws on standard error, from the first update, which knows the size.
func progressBar() (update func(written, total int64), finish func()) {
	var bar *progressbar.ProgressBar
	update = func(written, total int64) {
		if bar == nil {
			bar = progressbar.NewOptions64(total, progressbar.OptionSetWriter(os.Stderr), progressbar.OptionShowBytes(true),
				progressbar.OptionShowCount(), progressbar.OptionFullWidth(), progressbar.OptionClearOnFinish(),
				progressbar.OptionThrottle(100*time.Millisecond))
		}
		_ = bar.Set64(written) // fails only past the estimate
	}
	return update, func() {
		if bar != nil {
			_ = bar.Finish()
		}
	}
}
