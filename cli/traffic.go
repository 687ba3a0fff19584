package cli

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"forwarderd/internal/client/traffic"
	"forwarderd/internal/cliutil"
	"forwarderd/internal/tracefile"
	"forwarderd/internal/workload"
)

func trafficCommand() *cobra.Command {
	return cliutil.Group("traffic", "Make synthetic load", produceCommand(), consumeCommand())
}

func produceCommand() *cobra.Command {
	return producing(clientCommand("produce PREFIX", "Answer traffic consume until interrupted", func(s *session) error {
		if err := s.register(s.name); err != nil {
			return err
		}
		s.PrintErrf("producing under %s\n", s.name)
		answered := 0
		err := s.keepServing(s.name, func() error { return traffic.Produce(s.conn, func() { answered++ }) })
		s.PrintErrf("answered %d Interests\n", answered)
		return err
	}))
}

type consumeReport struct {
	Requests   uint64  `json:"requests"`
	Answered   uint64  `json:"answered"`
	Unanswered uint64  `json:"unanswered"`
	Wrong      uint64  `json:"wrong"`
	Nacks      uint64  `json:"nacks"`
	Repeats    uint64  `json:"retransmissions"`
	PerSecond  float64 `json:"per_second"`
	MeanMs     float64 `json:"latency_ms"`
	MedianMs   float64 `json:"median_ms"`
	P99Ms      float64 `json:"p99_ms"`
}

type consumeOptions struct {
	reading tracefile.Options
	workload.Spec
	consumer    traffic.Consumer
	requests    int
	seed        uint64
	size, trace string
}

func consumeCommand() *cobra.Command {
	o := consumeOptions{Spec: workload.Default(), consumer: traffic.Consumer{Impatient: true}}
	cmd := cliutil.Reporting(clientCommand("consume PREFIX", "Request contents with Zipf or trace popularity, and check each payload", func(s *session) error {
		if err := o.complete(s.Command); err != nil {
			return err
		}
		generator, c := workload.New(o.Spec, o.seed, workload.Weights{1}, workload.Weights{1}), &o.consumer
		c.Next = func() (traffic.Wish, bool) {
			o.requests--
			if o.requests < 0 {
				return traffic.Wish{}, false
			}
			r := generator.Next()
			return traffic.Wish{At: r.At, Name: traffic.AppendName(nil, s.name, r.Content, generator.Size(r.Content))}, true
		}
		start := time.Now()
		if err := s.untilInterrupted(c.Run(s.conn, start)); err != nil {
			return err
		}
		return reportConsumed(s.Command, &c.Tally, time.Since(start))
	}))
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.IntVar(&o.requests, "requests", 1000, "requests to make; with a trace, all of it by default")
	flags.Float64Var(&o.Rate, "rate", o.Rate, "`requests` a second")
	flags.Uint64Var(&o.Contents, "contents", o.Contents, "contents in the catalogue")
	flags.Float64Var(&o.Zipf, "zipf", o.Zipf, "the `exponent` of popularity")
	flags.Float64Var(&o.Plateau, "plateau", 0, "the `q` of Mandelbrot-Zipf popularity")
	flags.StringVar(&o.size, "size", fmt.Sprint(o.MaxSize), "a payload's `bytes`, or a range such as 200-8000")
	flags.StringVar(&o.trace, "trace", "", "a `file` of requests to replay")
	o.reading.AddFlags(flags)
	flags.Uint64Var(&o.seed, "seed", 1, "the seed of the requests")
	flags.IntVar(&o.consumer.Window, "window", 1024, "the most names to wait for at once")
	flags.DurationVar(&o.consumer.Lifetime, "lifetime", traffic.Lifetime, "each Interest's lifetime")
	flags.IntVar(&o.consumer.Retries, "retries", 2, "times that an Interest is repeated")
	for _, flag := range []string{"contents", "zipf", "plateau"} {
		cmd.MarkFlagsMutuallyExclusive("trace", flag)
	}
	return cmd
}

func (o *consumeOptions) complete(cmd *cobra.Command) (err error) {
	o.MinSize, o.MaxSize, err = workload.ParseSizes(o.size)
	if err != nil {
		return err
	}
	most := 2_000_000_000
	if o.trace != "" {
		o.Trace, err = workload.LoadTrace(o.trace, o.reading)
		if err != nil {
			return err
		}
		most = o.Trace.Len()
		if !cmd.Flags().Changed("requests") {
			o.requests = most
		}
		for _, note := range o.Trace.Notes {
			cmd.PrintErrln("note:", note)
		}
	}
	if c := &o.consumer; c.Lifetime < time.Millisecond || c.Lifetime > time.Hour {
		err = errors.New("--lifetime must be from 1ms to 1h")
	}
	return errors.Join(err, o.Check(), workload.Within("requests", o.requests, 1, most),
		workload.Within("window", o.consumer.Window, 1, 1<<20), workload.Within("retries", o.consumer.Retries, 0, 1000))
}

func reportConsumed(cmd *cobra.Command, t *traffic.Tally, took time.Duration) error {
	ms := func(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }
	r := consumeReport{
		Requests: t.Requests, Answered: t.Answered, Unanswered: t.Requests - t.Answered, Wrong: t.Wrong, Nacks: t.Nacks, Repeats: t.Repeats,
		PerSecond: float64(t.Answered) / took.Seconds(), MeanMs: ms(t.Mean()), MedianMs: ms(t.Quantile(0.5)), P99Ms: ms(t.Quantile(0.99)),
	}
	err := cliutil.Report(cmd, r,
		fmt.Sprintf("%d of %d requests answered, %.0f a second; %d retransmissions, %d Nacks", r.Answered, r.Requests, r.PerSecond, r.Repeats, r.Nacks),
		fmt.Sprintf("round trip mean/median/p99 %.3f/%.3f/%.3f ms", r.MeanMs, r.MedianMs, r.P99Ms))
	if r.Wrong > 0 {
		return errors.Join(err, fmt.Errorf("%d packets had a wrong payload", r.Wrong))
	}
	return err
}
