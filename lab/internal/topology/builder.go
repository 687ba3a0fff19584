package topology

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"unicode"

	"forwarderd/internal/textfile"
)

// DefaultDelayMs is the delay of a link that has none given, and no length.
const DefaultDelayMs = 2

const mostUnused, mostListed = 1000, 16

// attributes are those of one node or link, by lower-case key.
type attributes map[string]string

// take removes and returns the first of several keys that has a value.
func (a attributes) take(keys ...string) (value string) {
	for _, key := range keys {
		value = cmp.Or(value, strings.TrimSpace(a[key]))
		delete(a, key)
	}
	return value
}

type linkRecord struct {
	line int
	ends [2]string
	attributes
}

// builder gives every format the same rules. It keeps its first fault.
type builder struct {
	*Topology
	path  string
	err   error
	index map[string]int
	links []linkRecord
	// listsBothWays is true of a format that names each link from both ends.
	listsBothWays bool
	// unused collects the keys that nothing reads.
	unused map[string]bool
}

func (b *builder) fail(line int, format string, args ...any) {
	if b.err == nil {
		b.err = &textfile.Error{File: b.path, Line: line, Problem: fmt.Sprintf(format, args...)}
	}
}

func (b *builder) number(line int, a attributes, least, most, fallback float64, keys ...string) float64 {
	text := a.take(keys...)
	if text == "" {
		return fallback
	}
	digits, scale := strings.ToLower(text), 1.0
	if keys[0] == "delay_ms" {
		for _, unit := range []struct {
			suffix string
			ms     float64
		}{{"ms", 1}, {"us", 0.001}, {"µs", 0.001}, {"ns", 1e-6}, {"s", 1000}} {
			if rest, ok := strings.CutSuffix(digits, unit.suffix); ok {
				digits, scale = rest, unit.ms
				break
			}
		}
	}
	n, err := textfile.Number(digits)
	n *= scale
	if err != nil {
		b.fail(line, "%s %.40q %v", keys[0], text, err)
	} else if n < least || n > most {
		b.fail(line, "%s %.40q is not from %g to %g", keys[0], text, least, most)
	}
	return n
}

func (b *builder) noteUnused(a attributes) {
	for key := range a {
		if len(b.unused) < mostUnused {
			b.unused[key] = true
		}
	}
}

var (
	roles = map[string]Role{
		"": Router, "router": Router, "consumer": Consumer, "receiver": Consumer, "client": Consumer,
		"producer": Producer, "source": Producer, "server": Producer, "ip": IPHop, "switch": IPHop,
	}
	truths = map[string]bool{"true": true, "yes": true, "1": true, "false": false, "no": false, "0": false}
)

func (b *builder) node(line int, id string, a attributes) {
	id = strings.TrimSpace(id)
	_, repeated := b.index[id]
	switch {
	case id == "" || len(id) > 256 || strings.ContainsFunc(id, unicode.IsControl):
		b.fail(line, "a node needs an id of 1 to 256 printable bytes, not %.40q", id)
	case repeated:
		b.fail(line, "node %.40q is declared twice", id)
	case len(b.Nodes) == MaxNodes:
		b.fail(line, "there are more than %d nodes", MaxNodes)
	}
	roleText, cacheText := a.take("role"), a.take("cache")
	role, known := roles[strings.ToLower(roleText)]
	if !known {
		b.fail(line, "role %.40q is none of router, consumer, producer and ip", roleText)
	}
	cache, known := truths[strings.ToLower(cacheText)]
	if cacheText == "" {
		cache = role == Router
	} else if !known || cache && role == IPHop {
		b.fail(line, "cache %.40q must be true or false, and false on an IP hop", cacheText)
	}
	n := Node{
		ID: id, Role: role, Cache: cache, Users: b.number(line, a, 0, 1e12, 1, "users"),
		Weight: b.number(line, a, 0, 1e12, 1, "weight"), Price: b.number(line, a, 0, 1e12, 1, "price"),
		CachePackets: b.packets(line, a),
		latitude:     b.number(line, a, -90, 90, math.NaN(), "latitude", "lat"), longitude: b.number(line, a, -360, 360, math.NaN(), "longitude", "lon"),
	}
	n.located = !math.IsNaN(n.latitude + n.longitude)
	if !n.located {
		n.latitude, n.longitude = 0, 0
	}
	b.noteUnused(a)
	if b.err == nil {
		b.index[id], b.Nodes = len(b.Nodes), append(b.Nodes, n)
	}
}

func (b *builder) packets(line int, a attributes) int64 {
	text := a["cache_packets"]
	n := b.number(line, a, 1, maxCachePackets, 0, "cache_packets")
	if n != math.Trunc(n) || strings.HasSuffix(text, ".000") {
		b.fail(line, "a cache's size %.40q is not a whole number of packets, with no thousands mark", text)
	}
	return int64(n)
}

// mention declares a node unless it is known.
func (b *builder) mention(line int, id string) {
	if _, known := b.index[id]; !known {
		b.node(line, id, nil)
	}
}

func (b *builder) link(line int, from, to string, a attributes) {
	if len(b.links) == 2*MaxLinks {
		b.fail(line, "there are more than %d links", MaxLinks)
	} else {
		b.links = append(b.links, linkRecord{line, [2]string{strings.TrimSpace(from), strings.TrimSpace(to)}, a})
	}
}

// endsOf also finds a node that a link names in another letter case.
func (b *builder) endsOf(r *linkRecord, folded map[string]int) (ends [2]int) {
	for i, id := range r.ends {
		node, known := b.index[id]
		if !known {
			node, known = folded[strings.ToLower(id)]
		}
		ends[i] = max(node, 0)
		if !known || node < 0 {
			b.fail(r.line, "the link names %.40q, which is not a node", id)
		}
	}
	return ends
}

func (b *builder) finish() (*Topology, error) {
	if len(b.Nodes) == 0 {
		b.fail(0, "the file has no nodes")
	}
	if len(b.Nodes) > 1 && len(b.links) == 0 {
		b.fail(0, "the file has %d nodes and no links, when read as %s", len(b.Nodes), b.Format)
	}
	folded := map[string]int{}
	for i, n := range b.Nodes {
		if _, ambiguous := folded[strings.ToLower(n.ID)]; ambiguous {
			i = -1
		}
		folded[strings.ToLower(n.ID)] = i
	}
	var loops, parallel, byLength, byDefault int
	places := map[[2]int]int{}
	for i := 0; i < len(b.links) && b.err == nil; i++ {
		r := &b.links[i]
		ends := b.endsOf(r, folded)
		link, undelayed := b.readLink(r, ends)
		pair := [2]int{min(link.A, link.B), max(link.A, link.B)}
		switch place, repeated := places[pair]; {
		case link.A == link.B:
			loops++
		case repeated:
			if old := &b.Links[place]; !b.listsBothWays || old.A == link.A {
				parallel++
			}
			if link.Weight < b.Links[place].Weight {
				b.Links[place] = link
			}
		case len(b.Links) == MaxLinks:
			b.fail(r.line, "there are more than %d links", MaxLinks)
		default:
			places[pair], b.Links = len(b.Links), append(b.Links, link)
			if undelayed && b.Nodes[link.A].located && b.Nodes[link.B].located {
				byLength++
			} else if undelayed {
				byDefault++
			}
		}
	}
	if b.err != nil {
		return nil, b.err
	}
	b.noteCount(loops, "self-loops are left out")
	b.noteCount(parallel, "parallel links are merged, each into the one of least weight")
	b.noteCount(byLength, "links have no delay, and get that of light in fibre between their ends")
	b.noteCount(byDefault, fmt.Sprintf("links have no delay, and get %d ms", DefaultDelayMs))
	if len(b.unused) > 0 {
		keys := slices.Sorted(maps.Keys(b.unused))
		b.note("the keys %.40q are not used", keys[:min(len(keys), mostListed)])
		b.noteCount(len(keys)-mostListed, "more keys are not used either")
	}
	if parts := len(b.parts()); parts > 1 {
		b.note("the graph has %d disconnected parts", parts)
	}
	return b.Topology, nil
}

func (b *builder) noteCount(count int, what string) {
	if count > 0 {
		b.note("%d %s", count, what)
	}
}

func (b *builder) readLink(r *linkRecord, ends [2]int) (link Link, undelayed bool) {
	read := func(most, fallback float64, keys ...string) float64 {
		return b.number(r.line, r.attributes, 0, most, fallback, keys...)
	}
	link = Link{A: ends[0], B: ends[1], DelayMs: read(60_000, -1, "delay_ms", "delay", "latency", "latency_ms")}
	undelayed = link.DelayMs < 0
	if undelayed {
		link.DelayMs = delayBetween(&b.Nodes[link.A], &b.Nodes[link.B])
	}
	link.Weight, link.Cost = read(1e12, link.DelayMs, "weight"), read(1e6, link.DelayMs, "cost")
	link.Hops, link.LossPercent, link.Mbps = int(read(255, 1, "hops")), read(100, 0, "loss"), read(1e7, 0, "bw", "bandwidth_mbps")
	b.noteUnused(r.attributes)
	return link, undelayed
}

func delayBetween(a, b *Node) float64 {
	if !a.located || !b.located {
		return DefaultDelayMs
	}
	const radians, earthKm, kmPerMs = math.Pi / 180, 6371, 200
	haversine := func(degrees float64) float64 { return (1 - math.Cos(degrees*radians)) / 2 }
	h := haversine(a.latitude-b.latitude) + math.Cos(a.latitude*radians)*math.Cos(b.latitude*radians)*haversine(a.longitude-b.longitude)
	return math.Round(2*earthKm*math.Asin(math.Sqrt(min(h, 1)))/kmPerMs*1000) / 1000
}
