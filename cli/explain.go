package cli

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/spf13/cobra"

	"forwarderd/internal/cliutil"
	"forwarderd/internal/control"
	"forwarderd/internal/inspect"
	"forwarderd/table"
)

// addQueryFlags returns what makes a query of a command's name and flags.
func addQueryFlags(cmd *cobra.Command) func(*session) inspect.Query {
	canBePrefix := cmd.Flags().Bool("prefix", false, "set CanBePrefix, so that Data with a longer name would do")
	mustBeFresh := cmd.Flags().Bool("fresh", false, "set MustBeFresh, so that stale Data would not do")
	return func(s *session) inspect.Query {
		return inspect.Query{Name: s.name, CanBePrefix: *canBePrefix, MustBeFresh: *mustBeFresh}
	}
}

func explainCommand() *cobra.Command {
	var query func(*session) inspect.Query
	cmd := cliutil.Reporting(clientCommand("explain NAME", "Say what an Interest for a name would meet, and why its Data is not cached", func(s *session) error {
		e, err := control.InspectJSON[inspect.Explanation](s.conn, control.Explain, query(s))
		if err != nil {
			return err
		}
		return cliutil.Report(s.Command, e, append(routeLines(&e), cacheLines(&e)...)...)
	}))
	cmd.Long = cmd.Short + ". It sends no Interest, and changes nothing."
	query = addQueryFlags(cmd)
	return cmd
}

func routeLines(e *inspect.Explanation) []string {
	lines := []string{"name\t" + e.Name.String(), "route\t" + routeOf(e)}
	for i := range e.NextHops {
		hop := &e.NextHops[i]
		state := strings.TrimSuffix(hop.State+": "+hop.Fault, ": ")
		lines = append(lines, fmt.Sprintf("next hop\t%s to %s, cost %d, %s", faceOf(hop), plain(hop.Remote), hop.Cost, plain(state)))
	}
	scheme := e.Scheme + ", chosen for " + e.SchemePrefix.String()
	if e.Evict != "" {
		scheme += ", evicting by " + e.Evict
	}
	return append(lines, "strategy\t"+e.Strategy, "scheme\t"+scheme, "pending\t"+pendingOf(e))
}

func routeOf(e *inspect.Explanation) string {
	if e.Route == nil {
		return "none"
	}
	return e.Route.String()
}

func faceOf(hop *inspect.NextHop) string {
	if hop.Name == "" {
		return fmt.Sprint("face ", hop.Face)
	}
	return fmt.Sprintf("face %d (%s)", hop.Face, plain(hop.Name))
}

// plain quotes a text that could move a terminal's cursor. It may be from another router.
func plain(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return strconv.QuoteToASCII(text)
	}
	return text
}

func pendingOf(e *inspect.Explanation) string {
	if !e.Pending {
		return "no"
	}
	const mostShown = 8
	var parts []string
	for _, face := range e.Downstreams[:min(len(e.Downstreams), mostShown)] {
		parts = append(parts, fmt.Sprint(face))
	}
	if more := len(e.Downstreams) - mostShown; more > 0 {
		parts = append(parts, fmt.Sprint("and ", more, " more"))
	}
	clauses := []string{"yes, for face " + strings.Join(parts, ", ")}
	for _, u := range e.Upstreams {
		to := cmp.Or(map[table.FaceID]string{table.DetourFace: "a neighbor", table.DiskFace: "the disk"}[u.Face], fmt.Sprint("face ", u.Face))
		clauses = append(clauses, fmt.Sprintf("sent to %s %s ago%s", to, span(u.WaitedMs), either(u.Nack != "", " and refused: "+u.Nack, "")))
	}
	return strings.Join(clauses, "; ")
}

// span rounds milliseconds to what a person cares about.
func span(ms int64) time.Duration {
	d := (time.Duration(ms) * time.Millisecond).Abs()
	if d >= 10*time.Second {
		return d.Round(time.Second)
	}
	return d
}

func cacheLines(e *inspect.Explanation) []string {
	lines := []string{"cached\t" + either(e.Cached, either(e.Tier == "disk", "yes, on the disk", "yes"), "no: "+e.Why)}
	if e.Disk != nil {
		lines = append(lines, "disk\t"+diskOf(e.Disk))
	}
	if e.Neighbor != nil {
		lines = append(lines, "neighbor\t"+e.Neighbor.String()+" would be asked before the route")
	}
	if e.Packet != nil {
		lines = append(lines, "packet\t"+packetOf(e.Packet))
	}
	if e.NextEvicted != nil {
		lines = append(lines, "evicted next\t"+packetOf(e.NextEvicted))
	}
	if e.Packet != nil {
		lines = append(lines, "standing\t"+standingOf(e))
	}
	return lines
}

func diskOf(d *inspect.OnDisk) string {
	switch p := d.Packet; {
	case d.State == "off":
		return "off after a fault, which forwarderd status shows"
	case p != nil:
		return fmt.Sprintf("%s, %d bytes, %s for %s", p.Name, p.Size, either(p.FreshForMs > 0, "fresh", "stale"), span(p.FreshForMs))
	case d.OptedOut:
		return "not there: its prefix has disk = false"
	case d.State == "recovering":
		return "not found so far; the disk is still being read"
	}
	return "not there"
}

func packetOf(p *inspect.Packet) string {
	text := fmt.Sprintf("%s, %d bytes, %s for %s, %d %s", p.Name, p.Size, either(p.FreshForMs > 0, "fresh", "stale"), span(p.FreshForMs), p.Hits, either(p.Hits == 1, "hit", "hits"))
	if p.Value != nil {
		text += fmt.Sprintf(", value %.3g a byte", *p.Value)
	}
	return text
}

func standingOf(e *inspect.Explanation) string {
	own, next := e.Packet, e.NextEvicted
	switch {
	case next == nil:
		return "safe for now, since the cache has room"
	case next.Name.Equal(own.Name):
		return "it is the next to be evicted"
	case own.Value == nil || next.Value == nil:
		return "not the next to be evicted; " + cmp.Or(e.Evict, "its policy") + " keeps an order, and no values"
	case *next.Value <= 0:
		return "not the next to be evicted, which is worth nothing"
	}
	return fmt.Sprintf("worth %.3g times as much as the next to be evicted", *own.Value / *next.Value)
}
