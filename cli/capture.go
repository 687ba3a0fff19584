package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"forwarderd/internal/client/app"
	"forwarderd/internal/cliutil"
	"forwarderd/internal/control"
	"forwarderd/internal/inspect"
	"forwarderd/ndn"
	"forwarderd/table"
)

// capturePause is between reads while there is little to read.
const capturePause = 50 * time.Millisecond

// recorder takes the packets of a capture.
type recorder interface {
	record(at time.Time, r *inspect.Record) error
	// flush follows each batch, and close the last.
	flush() error
	close() error
}

type captureFlags struct {
	prefix, face, pcap, trace string
	hashNames                 bool
	count                     uint64
	duration                  time.Duration
}

func captureCommand() *cobra.Command {
	var f captureFlags
	cmd := cliutil.Reporting(cliutil.Command("capture", "Show the packets that the router handles, and what becomes of each", func(cmd *cobra.Command, _ []string) error {
		if err := f.check(); err != nil {
			return err
		}
		// The connection outlasts an interrupt, for one more read.
		socket, _ := cmd.Flags().GetString("socket")
		conn, err := app.Dial(context.WithoutCancel(cmd.Context()), socket)
		if err != nil {
			return err
		}
		defer conn.Close()
		return f.run(&session{Command: cmd, conn: conn})
	}))
	cmd.Long = cmd.Short + ", until it is interrupted.\nWith --pcap or --trace it writes that file instead. With --json it prints one object a line."
	cmd.Example = "  forwarderd capture --prefix /video --face upstream\n  forwarderd capture --trace requests.csv --hash-names --duration 1h"
	flags := cmd.Flags()
	flags.StringVar(&f.prefix, "prefix", "/", "only the names under this `prefix`")
	flags.StringVar(&f.face, "face", "", "only the packets on this `face`, given by its name, ID or URI")
	flags.StringVar(&f.pcap, "pcap", "", "write the packets to this `file` for ndndump or Wireshark, or - for standard output")
	flags.StringVar(&f.trace, "trace", "", "write the requests to this `file` for fwlab sim --trace, or - for standard output")
	flags.BoolVar(&f.hashNames, "hash-names", false, "with --trace, replace the names by hashes under a key that is then forgotten")
	flags.Uint64VarP(&f.count, "count", "c", 0, "stop after so many `packets`")
	flags.DurationVar(&f.duration, "duration", 0, "stop after this `time`")
	return cmd
}

func (f *captureFlags) check() error {
	switch {
	case f.hashNames && (f.trace == "" || f.pcap != ""):
		return errors.New("--hash-names goes with --trace, and not with --pcap, whose packets hold their names")
	case f.pcap != "" && f.pcap == f.trace:
		return errors.New("--pcap and --trace need a file each")
	case f.duration < 0:
		return errors.New("--duration must not be negative")
	}
	return nil
}

func (f *captureFlags) filter(s *session) (inspect.Filter, error) {
	prefix, err := ndn.ParseName(f.prefix)
	if err != nil {
		return inspect.Filter{}, fmt.Errorf("--prefix: %w", err)
	}
	var face faceReport
	if f.face != "" {
		face, err = findFace(s, f.face)
	}
	return inspect.Filter{Prefix: prefix, Face: table.FaceID(face.ID), Whole: f.pcap != ""}, err
}

func (f *captureFlags) run(s *session) error {
	filter, err := f.filter(s)
	if err != nil {
		return err
	}
	c := &capture{session: s, filter: filter, most: f.count}
	// The first read starts the capture. If the router refuses it, no file is touched.
	first, err := c.read()
	if err != nil {
		return err
	}
	c.epoch = first.Epoch
	if err := f.openRecorders(c); err != nil {
		return errors.Join(err, c.close())
	}
	s.PrintErrln("capturing; press Ctrl-C to stop")
	ctx := s.Context()
	if f.duration > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, f.duration)
		defer cancel()
	}
	err = errors.Join(c.follow(ctx, first), c.close())
	s.PrintErrf("%d packets captured, %d lost\n", c.captured, c.lost)
	return err
}

func (f *captureFlags) openRecorders(c *capture) error {
	if f.pcap == "" && f.trace == "" {
		c.recorders = append(c.recorders, &printer{out: bufio.NewWriter(c.OutOrStdout()), json: cliutil.WantsJSON(c.Command)})
	}
	if f.pcap != "" {
		r, err := newPcapFile(c.Command, f.pcap)
		if err != nil {
			return err
		}
		c.recorders = append(c.recorders, r)
	}
	if f.trace != "" {
		r, err := newTraceFile(c.Command, f.trace, f.hashNames)
		if err != nil {
			return err
		}
		c.recorders = append(c.recorders, r)
	}
	return nil
}

type capture struct {
	*session
	filter    inspect.Filter
	recorders []recorder
	// epoch is taken once, so that times stay in order if the wall clock is set.
	epoch                time.Time
	most, captured, lost uint64
	warnedAt             time.Time
}

func (c *capture) read() (inspect.Batch, error) {
	payload, err := control.Inspect(c.conn, control.Capture, c.filter)
	if err != nil {
		return inspect.Batch{}, err
	}
	return inspect.DecodeBatch(payload)
}

func (c *capture) follow(ctx context.Context, batch inspect.Batch) error {
	for last := false; ; {
		if err := c.take(batch); err != nil || last || c.most > 0 && c.captured == c.most {
			return err
		}
		const busy = 2000
		if len(batch.Records) < busy {
			select {
			case <-ctx.Done():
			case <-time.After(capturePause):
			}
		}
		last = ctx.Err() != nil
		var err error
		batch, err = c.read()
		if err != nil {
			return err
		}
	}
}

func (c *capture) take(batch inspect.Batch) error {
	if c.most > 0 {
		batch.Records = batch.Records[:min(uint64(len(batch.Records)), c.most-c.captured)]
	}
	c.captured, c.lost = c.captured+uint64(len(batch.Records)), c.lost+batch.Lost
	for _, recorder := range c.recorders {
		for i := range batch.Records {
			if err := recorder.record(c.epoch.Add(batch.Records[i].At), &batch.Records[i]); err != nil {
				return err
			}
		}
		if err := recorder.flush(); err != nil {
			return err
		}
	}
	if batch.Lost > 0 && time.Since(c.warnedAt) > time.Second {
		c.warnedAt = time.Now()
		c.PrintErrf("warning: %d packets lost so far, since they come faster than they are read; narrow --prefix or --face\n", c.lost)
	}
	return nil
}

func (c *capture) close() (err error) {
	for _, recorder := range c.recorders {
		err = errors.Join(err, recorder.close())
	}
	return err
}
