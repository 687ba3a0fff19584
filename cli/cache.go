package cli

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"forwarderd/cs"
	"forwarderd/cs/evict"
	"forwarderd/cs/scheme"
	"forwarderd/internal/cliutil"
	"forwarderd/internal/control"
	"forwarderd/ndn"
)

type cacheReport struct {
	Prefix  ndn.Name           `json:"prefix"`
	Scheme  string             `json:"scheme"`
	Params  map[string]float64 `json:"params"`
	Evict   string             `json:"evict"`
	Share   float64            `json:"share"`
	Packets uint64             `json:"packets"`
	Bytes   uint64             `json:"bytes"`
	Hits    uint64             `json:"hits"`
	Misses  uint64             `json:"misses"`

	paramText string
}

func cacheCommand() *cobra.Command {
	return cliutil.Group("cache", "Choose how each prefix is cached", cacheListCommand(), cacheSetCommand(), cacheEraseCommand(), cacheSchemesCommand(),
		cacheNamesCommand(), cacheNeighborsCommand(), cachePartitionCommand(),
		clientCommand("unset PREFIX", "Let a prefix be cached as the next shorter one is", func(s *session) error {
			_, err := control.Command(s.conn, "cache-choice/unset", control.Parameters{Name: &s.name})
			return err
		}))
}

func cacheListCommand() *cobra.Command {
	return cliutil.Reporting(clientCommand("list", "List the prefixes that choose a scheme, and what they hold", func(s *session) error {
		choices, err := control.Caches.Fetch(s.conn)
		if err != nil {
			return err
		}
		var rows []cacheReport
		for _, c := range choices {
			row := cacheReport{c.Prefix, c.Scheme, map[string]float64{}, c.Evict, c.Share, c.Packets, c.Bytes, c.Hits, c.Misses, strings.Join(c.Params, ",")}
			for _, param := range c.Params {
				key, value, _ := strings.Cut(param, "=")
				row.Params[key], _ = strconv.ParseFloat(value, 64)
			}
			rows = append(rows, row)
		}
		return cliutil.ReportList(s.Command, rows, "PREFIX\tSCHEME\tPARAMS\tEVICT\tSHARE\tPACKETS\tSIZE\tHITS\tMISSES\tRATIO", func(c cacheReport) []any {
			return []any{c.Prefix, c.Scheme, cmp.Or(c.paramText, "-"), c.Evict, c.Share, c.Packets, humanize.IBytes(c.Bytes), c.Hits, c.Misses, hitRatio(c.Hits, c.Misses)}
		})
	}))
}

func cacheSetCommand() *cobra.Command {
	var (
		policy string
		share  float64
		params []string
	)
	cmd := clientCommand("set PREFIX SCHEME", "Choose a prefix's caching scheme", func(s *session) error {
		_, err := control.Command(s.conn, "cache-choice/set", control.Parameters{
			Name: &s.name, Scheme: &s.args[1], SchemeParams: params, Evict: ifSet(s, "evict", policy), Share: ifSet(s, "share", share),
		})
		return err
	})
	cmd.Long = cmd.Short + ". Cached Data stays.\nThis replaces the prefix's whole choice: what it leaves out is inherited from the next shorter prefix."
	cmd.Example = "  forwarderd cache set /video utilcache --evict lfu --param alpha=0.3"
	var policies []string
	for _, d := range evict.Definitions() {
		policies = append(policies, d.Name)
	}
	flags := cmd.Flags()
	flags.StringVar(&policy, "evict", "", "eviction `policy`: "+strings.Join(policies, ", "))
	flags.Float64Var(&share, "share", 0, "the prefix's weight when a full store is divided")
	flags.StringSliceVar(&params, "param", nil, "a scheme parameter, as `key=value`")
	return cmd
}

func cacheEraseCommand() *cobra.Command {
	return cliutil.Reporting(clientCommand("erase PREFIX", "Remove the cached Data under a prefix", func(s *session) error {
		store, err := control.Store.FetchOne(s.conn)
		if err != nil {
			return err
		}
		// Under traffic there may always be more, so stop after a storeful.
		var erased, fromDisk uint64
		hasDisk := false
		for more := true; more && erased <= store.Entries; {
			body, err := control.Command(s.conn, "cs/erase", control.Parameters{Name: &s.name})
			if err != nil {
				return err
			}
			erased, more = erased+control.Or(body.Count, 0), body.Capacity != nil
			fromDisk, hasDisk = fromDisk+control.Or(body.DiskCount, 0), hasDisk || body.DiskCount != nil
		}
		report, text := map[string]uint64{"erased": erased}, fmt.Sprintf("erased %d packets", erased)
		if hasDisk {
			report["erased_from_disk"], text = fromDisk, fmt.Sprintf("%s from memory, and %d from the disk", text, fromDisk)
		}
		return cliutil.Report(s.Command, report, text)
	}))
}

func cacheSchemesCommand() *cobra.Command {
	type schemeReport struct {
		Name    string         `json:"name"`
		Summary string         `json:"summary"`
		Params  []scheme.Param `json:"params"`
	}
	return cliutil.Reporting(cliutil.Command("schemes", "List the caching schemes and their parameters", func(cmd *cobra.Command, _ []string) error {
		var schemes []schemeReport
		var lines []string
		for _, d := range cs.Schemes() {
			schemes = append(schemes, schemeReport{d.Name, d.Summary, append([]scheme.Param{}, d.Params...)})
			lines = append(lines, d.Name+"\t"+d.Summary)
			for _, p := range d.Params {
				lines = append(lines, fmt.Sprintf("\t  %s: %s (%g to %g, default %g)", p.Name, p.Summary, p.Min, p.Max, p.Default))
			}
		}
		return cliutil.Report(cmd, schemes, lines...)
	}))
}
