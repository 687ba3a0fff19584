package lab

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"forwarderd/cs"
	"forwarderd/cs/scheme"
	"forwarderd/internal/tracefile"
	"forwarderd/internal/workload"
	"forwarderd/lab/internal/experiment"
	"forwarderd/lab/internal/topology"
)

type settings = experiment.Settings

// sweepFlag is a flag that takes a list of values, each of which makes a run.
type sweepFlag struct {
	name, help string
	// field points to the setting: a *string, *float64, *int or *uint64, or an *int64 for bytes.
	field func(*settings) any
	// network is true of the flags that say what the routers run, not what is asked of them.
	network bool
}

var sweepFlags = []sweepFlag{
	{"topology", "a topology `file`, or a generator: path:N, tree:N, star:N, waxman:N, scale-free:N or scale-free-tree:N", func(s *settings) any { return &s.Topology }, false},
	{"contents", "the `number` of contents in the catalogue", func(s *settings) any { return &s.Contents }, true},
	{"cache-ratio", "the `share` of the catalogue that all caches hold together", func(s *settings) any { return &s.CacheRatio }, true},
	{"cache-packets", "the `packets` that each cache holds, in place of --cache-ratio", func(s *settings) any { return &s.CachePackets }, true},
	{capacityFlag, "the `size` of each cache, such as 256MiB, in place of --cache-ratio; adds the link cost saved", func(s *settings) any { return &s.CacheBytes }, false},
	{diskFlag, "the `size` of a disk tier at each cache, such as 1GiB, or 0 for none; for sim only", func(s *settings) any { return &s.DiskBytes }, false},
	{"zipf", "the `exponent` of popularity", func(s *settings) any { return &s.Zipf }, false},
	{"plateau", "the `q` of Mandelbrot-Zipf popularity", func(s *settings) any { return &s.Plateau }, false},
	{"rate", "`requests` a second in the whole network", func(s *settings) any { return &s.Rate }, false},
	{"swaps", "`pairs` of a popular and a rare content that trade places in each period", func(s *settings) any { return &s.Swaps }, false},
	{"swap-every", "that period, in `seconds`", func(s *settings) any { return &s.SwapEvery }, false},
	{"lifetime", "`seconds` for which a content is popular; 0 is for good", func(s *settings) any { return &s.Lifetime }, false},
	{"scan", "the `share` of requests for names that are asked for once", func(s *settings) any { return &s.Scan }, false},
	{"segments", "`contents` in a file, which is fetched in order", func(s *settings) any { return &s.Segments }, false},
	{"loss", "the `percentage` of frames that each link loses", func(s *settings) any { return &s.Loss }, true},
	{"restarts", "`times` that a cache is switched off for 5 s", func(s *settings) any { return &s.Restarts }, false},
	{"warmup", "`requests` before those measured", func(s *settings) any { return &s.Warmup }, false},
	{"requests", "`requests` measured", func(s *settings) any { return &s.Requests }, false},
	{"seed", "the first `seed`", func(s *settings) any { return &s.Seed }, true},
	{"scheme", "a caching `scheme`, as name or name+eviction, or the yardstick offline or belady", func(s *settings) any { return &s.Scheme }, true},
}

// shareFlags also take a percentage.
var shareFlags = []string{"cache-ratio", "scan"}

func (f *sweepFlag) text(s *settings) string {
	switch field := f.field(s).(type) {
	case *string:
		return *field
	case *float64:
		return strconv.FormatFloat(*field, 'f', -1, 64)
	case *int:
		return strconv.Itoa(*field)
	case *int64:
		return strconv.FormatInt(*field, 10)
	}
	return fmt.Sprint(*f.field(s).(*uint64))
}

func (f *sweepFlag) set(s *settings, text string) (err error) {
	switch field := f.field(s).(type) {
	case *string:
		*field = text
		return nil
	case *int64:
		*field, err = parseCapacity(f.name, text)
		return err
	}
	n, err := strconv.ParseFloat(text, 64)
	if percent, ok := strings.CutSuffix(text, "%"); ok && slices.Contains(shareFlags, f.name) {
		n, err = strconv.ParseFloat(percent, 64)
		n /= 100
	}
	field, isReal := f.field(s).(*float64)
	switch {
	case err != nil:
		return fmt.Errorf("--%s takes numbers, not %q", f.name, text)
	case isReal:
		*field = n
	case n < 0 || n > 1<<53 || n != float64(int64(n)):
		return fmt.Errorf("--%s takes whole numbers from 0 up, not %q", f.name, text)
	}
	switch field := f.field(s).(type) {
	case *int:
		*field = int(n)
	case *uint64:
		*field = uint64(n)
	}
	return nil
}

// experimentFlags is the flags of a command that describes runs.
type experimentFlags struct {
	cmd        *cobra.Command
	base       settings
	lists      map[string]*[]string
	params     []string
	size, plan string
	reading    tracefile.Options
}

// addNetworkFlags adds the flags that say what the routers run.
func addNetworkFlags(cmd *cobra.Command, base settings) *experimentFlags {
	f := &experimentFlags{cmd: cmd, base: base, lists: map[string]*[]string{}}
	f.addSweeps(true)
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringArrayVar(&f.params, "param", nil, "a parameter of the schemes that have it, as `key=value`")
	flags.StringVar(&f.size, "size", fmt.Sprint(base.MaxSize), "a payload's `bytes`, or a range such as 200-8000")
	flags.Float64SliceVar(&f.base.LinkCosts, "link-costs", nil, "`costs` to draw from for each link, such as 10,100,1000")
	flags.StringVar(&f.plan, "plan", "", "a `file` from plan --json, which says which routers have a cache")
	flags.BoolVar(&f.base.Hybrid, "hybrid", false, "make the routers that have no cache plain IP hops")
	flags.BoolVar(&f.base.Cooperate, "cooperate", false, "form a domain also for schemes that can do without one")
	flags.BoolVar(&f.base.Discover, "discover", false, "form a domain from a key alone: routers find their neighbors and measure their links")
	return f
}

// addExperimentFlags adds those, and the flags that say what is asked of the routers.
func addExperimentFlags(cmd *cobra.Command, base settings) *experimentFlags {
	f := addNetworkFlags(cmd, base)
	f.addSweeps(false)
	cmd.Flags().StringVar(&f.base.TraceFile, "trace", "", "a `file` of requests to replay; --warmup is then 0, and with --capacity the topology is "+topology.OneCache+", unless they are given")
	f.reading.AddFlags(cmd.Flags())
	cmd.MarkFlagsMutuallyExclusive(capacityFlag, "cache-ratio")
	cmd.MarkFlagsMutuallyExclusive(capacityFlag, "cache-packets")
	cmd.Flags().IntVar(&f.base.Seeds, "seeds", 1, "runs of each setting, for confidence intervals")
	return f
}

func (f *experimentFlags) addSweeps(network bool) {
	for _, flag := range sweepFlags {
		if flag.network == network {
			f.lists[flag.name] = f.cmd.Flags().StringArray(flag.name, []string{flag.text(&f.base)}, flag.help)
			f.cmd.Flags().Lookup(flag.name).DefValue = flag.text(&f.base)
		}
	}
}

// valuesOf splits a flag's lists at commas, unless one is the name of a file.
func valuesOf(lists ...string) (values []string) {
	for _, list := range lists {
		if _, err := os.Stat(list); err == nil {
			values = append(values, list)
			continue
		}
		for value := range strings.SplitSeq(list, ",") {
			values = append(values, strings.TrimSpace(value))
		}
	}
	return values
}

const maxRuns = 10_000

// sweep replaces each of some settings with one for each value. set reports
// false if the values do not apply to it.
func sweep(all []settings, values []string, set func(*settings, string) (bool, error)) (swept []settings, _ error) {
	if len(all)*len(values) > maxRuns {
		return nil, fmt.Errorf("the lists of values make more than %d runs", maxRuns)
	}
	for _, s := range all {
		for _, value := range values {
			applies, err := set(&s, value)
			if err != nil {
				return nil, err
			}
			swept = append(swept, s)
			if !applies {
				break
			}
		}
	}
	return swept, nil
}

// expand returns every combination of the flags' values.
func (f *experimentFlags) expand() (all []settings, err error) {
	if err := f.readFiles(); err != nil {
		return nil, err
	}
	all = []settings{f.base}
	for _, flag := range sweepFlags {
		if list := f.lists[flag.name]; list != nil && err == nil && f.cmd.Flags().Changed(flag.name) {
			all, err = sweep(all, valuesOf(*list...), func(s *settings, value string) (bool, error) { return true, flag.set(s, value) })
		}
	}
	for i := 0; i < len(f.params) && err == nil; i++ {
		all, err = sweepParam(all, f.params[i])
	}
	if err == nil {
		all, err = sweep(all, valuesOf(f.size), setSize)
	}
	for i := range all {
		f.fitToTrace(&all[i])
		f.fitToCapacity(&all[i])
		f.chooseSizes(&all[i])
	}
	return withoutRepeats(all), err
}

// chooseSizes leaves one setting to size the caches, so that no result is labelled with another.
func (f *experimentFlags) chooseSizes(s *settings) {
	changed := f.cmd.Flags().Changed
	s.FileSizes = !changed("cache-ratio") && !changed("cache-packets") && !changed(capacityFlag)
	if s.CachePackets == 0 {
		return
	}
	s.CacheRatio = 0
	if changed("cache-ratio") {
		printNote(f.cmd, "--cache-ratio is not used where --cache-packets gives each cache its size")
	}
}

// withoutRepeats drops the runs that differed only in a cache ratio which is not used.
func withoutRepeats(all []settings) []settings {
	seen := map[string]bool{}
	return slices.DeleteFunc(all, func(s settings) bool {
		key := fmt.Sprint(s)
		repeated := seen[key]
		seen[key] = true
		return repeated && s.CachePackets > 0
	})
}

func setSize(s *settings, text string) (_ bool, err error) {
	s.MinSize, s.MaxSize, err = workload.ParseSizes(text)
	return true, err
}

func sweepParam(all []settings, param string) ([]settings, error) {
	key, list, ok := strings.Cut(param, "=")
	if !ok {
		return nil, fmt.Errorf("--param takes key=value, not %q", param)
	}
	taken := false
	all, err := sweep(all, valuesOf(list), func(s *settings, value string) (bool, error) {
		definition, err := cs.LookupScheme(s.Caching().Scheme)
		if err != nil || !slices.ContainsFunc(definition.Params, func(p scheme.Param) bool { return p.Name == key }) {
			return false, err
		}
		s.Params = maps.Clone(s.Params)
		s.Params[key], taken = value, true
		return true, nil
	})
	if err == nil && !taken {
		err = fmt.Errorf("none of the schemes has a parameter %q; forwarderd cache schemes lists them", key)
	}
	return all, err
}

// fitToTrace measures all of a trace, unless told otherwise.
func (f *experimentFlags) fitToTrace(s *settings) {
	if s.Trace == nil {
		return
	}
	s.Contents, s.Segments = s.Trace.Contents(), 1
	if !f.cmd.Flags().Changed("warmup") {
		s.Warmup = 0
	}
	if !f.cmd.Flags().Changed("requests") {
		s.Requests = max(s.Trace.Len()-s.Warmup, 1)
	}
}

// fitToCapacity replays a trace as the router that recorded it saw it: at one
// cache, unless told otherwise, and with its files still made of segments.
func (f *experimentFlags) fitToCapacity(s *settings) {
	if s.CacheBytes == 0 {
		return
	}
	s.CacheRatio, s.KeepFiles = 0, s.Trace != nil
	if s.Trace != nil && !f.cmd.Flags().Changed("topology") {
		s.Topology = topology.OneCache
	}
}

func (f *experimentFlags) readFiles() (err error) {
	if f.plan != "" {
		err = applyPlan(f.plan, &f.base)
		if err != nil {
			return err
		}
	}
	if f.base.TraceFile == "" && f.reading != (tracefile.Options{}) {
		return errors.New("--trace-format, --trace-columns and --trace-time-unit need a --trace")
	}
	if f.base.TraceFile == "" {
		return nil
	}
	for _, flag := range syntheticFlags {
		// With no swaps, their period means nothing anywhere.
		if f.cmd.Flags().Changed(flag) && flag != "swap-every" {
			return fmt.Errorf("--%s does not apply to a trace", flag)
		}
	}
	f.base.Trace, err = workload.LoadTrace(f.base.TraceFile, f.reading)
	if err != nil {
		return err
	}
	for _, note := range f.base.Trace.Notes {
		printNote(f.cmd, f.base.TraceFile+": "+note)
	}
	if f.base.Trace.Timed && f.cmd.Flags().Changed("rate") {
		printNote(f.cmd, "--rate is not used, since the trace has its own times")
	}
	if f.base.Trace.GivesEverySize() && f.cmd.Flags().Changed("size") {
		printNote(f.cmd, "--size is not used, since the trace has its own sizes")
	}
	return nil
}
