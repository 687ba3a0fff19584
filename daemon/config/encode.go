package config

import (
	"cmp"
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/BurntSushi/toml"

	"forwarderd/cs"
	"forwarderd/face"
	"forwarderd/ndn"
)

// writer writes keys in the order given, and leaves out those that have their default.
type writer struct{ strings.Builder }

func (w *writer) table(heading string) { fmt.Fprintf(&w.Builder, "\n%s\n", heading) }

func (w *writer) put(key string, value any) {
	fmt.Fprintf(&w.Builder, "%s = %s\n", key, literal(value))
}

// literal writes text between single quotes where it can, so that backslashes stay as they are.
func literal(value any) string {
	switch value := value.(type) {
	case string:
		if utf8.ValidString(value) && !strings.ContainsFunc(value, func(r rune) bool { return r == '\'' || !unicode.IsPrint(r) }) {
			return "'" + value + "'"
		}
	case []string:
		elements := make([]string, len(value))
		for i, text := range value {
			elements[i] = literal(text)
		}
		return "[" + strings.Join(elements, ", ") + "]"
	}
	text, err := toml.Marshal(value)
	if err != nil {
		panic(err) // every value is text, a number, a truth value or a list of those
	}
	return string(text)
}

func putChanged[T comparable](w *writer, key string, value, fallback T) {
	if value != fallback {
		w.put(key, value)
	}
}

func putList[T any](w *writer, key string, values []T) {
	if len(values) > 0 {
		w.put(key, texts(values))
	}
}

func texts[T any](values []T) []string {
	list := make([]string, len(values))
	for i, v := range values {
		list[i] = fmt.Sprint(v)
	}
	return list
}

// wordFor is the inverse of word.
func wordFor[T comparable](meanings map[string]T, meaning T) string {
	for word, m := range meanings {
		if m == meaning {
			return word
		}
	}
	return ""
}

// exactSize uses the largest unit that loses nothing.
func exactSize[N int | int64](bytes N) string {
	units := []string{"B", "KiB", "MiB", "GiB", "TiB"}
	for ; bytes >= 1024 && bytes%1024 == 0 && len(units) > 1; bytes /= 1024 {
		units = units[1:]
	}
	return fmt.Sprint(bytes, units[0])
}

// Encode returns a file that Parse reads as this configuration.
func (c *Config) Encode() []byte {
	w, usual := &writer{}, Default()
	w.put("name", c.Name.String())
	putChanged(w, "shards", c.Shards, 0)
	putChanged(w, "log_level", wordFor(logLevels, c.LogLevel), "info")
	putChanged(w, "log_format", wordFor(logFormats, c.LogJSON), "text")
	putChanged(w, "user", c.User, "")
	putChanged(w, "group", c.Group, "")
	if len(c.Cores) > 0 {
		w.put("pin_cores", c.Cores)
	}
	if c.Listen != nil {
		c.Listen.encode(w)
	}
	w.table("[cs]")
	if c.PacketsOnly {
		w.put("max_packets", c.Capacity.Packets)
		w.put("packets_only", true)
	} else {
		w.put("capacity", exactSize(c.Capacity.Bytes))
		putChanged(w, "max_packets", c.Capacity.Packets, cs.DefaultPackets(c.Capacity.Bytes))
	}
	putChanged(w, "unsolicited", wordFor(unsolicitedSources, c.Unsolicited), "none")
	putChanged(w, "admit", !c.Switches.NoAdmit, true)
	putChanged(w, "serve", !c.Switches.NoServe, true)
	if c.Disk != nil {
		c.Disk.encode(w)
	}
	w.optional("[on_demand]", c.OnDemand.encode)
	w.optional("[forwarding]", func(w *writer) {
		putList(w, "regions", c.Regions)
		putChanged(w, "af_xdp", !c.NoXDP, true)
		putChanged(w, "default_hop_limit", c.DefaultHopLimit, 0)
		putChanged(w, "idle_timeout", c.IdleTimeout.String(), usual.IdleTimeout.String())
		putChanged(w, "udp_mtu", c.UDPMTU, 0)
		putChanged(w, "congestion_marking", !c.NoMarking, true)
	})
	w.optional("[limits]", func(w *writer) { c.Limits.encode(w, &usual.Limits) })
	w.optional("[management]", c.Management.encode)
	c.Management.encodeTrust(w)
	w.optional("[domain]", c.encodeDomain)
	c.encodePrefixes(w)
	for i := range c.Faces {
		c.Faces[i].encode(w, c.initialSettings())
	}
	faceLines := map[string]*writer{} // there may be a million routes
	for _, r := range c.Routes {
		if faceLines[r.Face] == nil {
			faceLines[r.Face] = &writer{}
			faceLines[r.Face].put("face", r.Face)
		}
		fmt.Fprintf(&w.Builder, "\n[[route]]\nprefix = '%s'\n%s", r.Prefix, faceLines[r.Face]) // a name's URI holds no quote
		putChanged(w, "cost", r.Cost, 0)
		putChanged(w, "child_inherit", !r.NoInherit, true)
		putChanged(w, "capture", r.Capture, false)
	}
	for _, n := range c.Neighbors {
		w.table("[[neighbor]]")
		w.put("name", n.Name.String())
		w.put("hops", n.Link.Hops)
		if c.NeighborCostsSet || n.Link.Cost != n.Link.Hops.Cost() {
			w.put("cost", n.Link.Cost.Units())
		}
		putChanged(w, "cache", n.Cache, true)
	}
	return []byte(w.String())
}

// optional writes a table unless it would be empty.
func (w *writer) optional(heading string, fill func(*writer)) {
	var body writer
	fill(&body)
	if body.Len() > 0 {
		w.table(heading)
		w.WriteString(body.String())
	}
}

func (l *Listen) encode(w *writer) {
	w.table("[listen]")
	putChanged(w, "unix", l.Unix, "")
	putList(w, "udp", l.UDP)
	putList(w, "tcp", l.TCP)
	if l.LocalTCP != nil {
		w.put("tcp_local", l.LocalTCP)
	}
	putList(w, "websocket", l.WebSocket)
	putList(w, "websocket_origins", l.WebSocketOrigins)
	putList(w, "ethernet", l.Ethernet)
	if l.EthernetMulticast != nil && !slices.Equal(l.EthernetMulticast, l.Ethernet) {
		w.put("ethernet_multicast", l.EthernetMulticast)
	}
	if l.EthernetGroup != [6]byte{} {
		w.put("ethernet_group", net.HardwareAddr(l.EthernetGroup[:]).String())
	}
	putChanged(w, "ethernet_ad_hoc", *cmp.Or(l.EthernetAdHoc, &l.AdHoc), l.AdHoc)
	putList(w, "multicast", l.Multicast)
	if len(l.Multicast) > 0 && !slices.Equal(l.MulticastGroups, face.DefaultGroups()) {
		w.put("multicast_groups", texts(l.MulticastGroups))
	}
	putChanged(w, "ad_hoc", l.AdHoc, false)
	putChanged(w, "metrics", l.Metrics, "")
	putChanged(w, "pprof", l.Pprof, false)
}

func (o *OnDemand) encode(w *writer) {
	if o.Allow != nil {
		w.put("allow", texts(o.Allow))
	}
	putChanged(w, "rate", exactSize(o.Rate), "0B")
	putChanged(w, "mtu", o.MTU, 0)
}

func (l *Limits) encode(w *writer, usual *Limits) {
	putChanged(w, "pit_entries", l.PITEntries, usual.PITEntries)
	putChanged(w, "pit_bytes", exactSize(l.PITBytes), exactSize(usual.PITBytes))
	putChanged(w, "faces", l.Faces, usual.Faces)
	putChanged(w, "routes_per_face", l.RoutesPerFace, usual.RoutesPerFace)
	putChanged(w, "management_rate", l.ManagementRate, usual.ManagementRate)
	putChanged(w, "stream_queue", exactSize(l.StreamQueue), exactSize(usual.StreamQueue))
	putChanged(w, "partial_packets", l.PartialPackets, usual.PartialPackets)
}

func (m *Management) encode(w *writer) {
	putChanged(w, "group", m.Group, "")
	putList(w, "trusted_keys", m.TrustedKeys)
	putList(w, "announcement_keys", m.AnnouncementKeys)
	putChanged(w, "readvertise", m.Readvertise, true)
	putChanged(w, "trust_loopback_tcp", m.TrustLoopbackTCP, false)
	putList(w, "refuse_faces", m.RefusedSchemes)
}

func (f *Face) encode(w *writer, usual face.Settings) {
	w.table("[[face]]")
	putChanged(w, "name", f.Name, "")
	w.put("remote", f.Remote.String())
	putChanged(w, "local", f.Remote.Local(), "")
	if f.CostSource == face.MeasuredCost {
		w.put("cost", face.MeasuredCost.String())
	} else if f.CostSource == face.ConfiguredCost || f.Link.Cost != usual.Link.Cost {
		w.put("cost", f.Link.Cost.Units())
	}
	putChanged(w, "cost_beyond", f.Link.CostBeyond.Units(), 0)
	putChanged(w, "hops", f.Link.Hops, usual.Link.Hops)
	putChanged(w, "persistency", wordFor(persistencies, f.Persistency), "permanent")
	putChanged(w, "mtu", f.MTU, 0)
	putChanged(w, "reliability", f.Reliable, false)
	putChanged(w, "congestion_marking", f.Marking.On, usual.Marking.On)
	putChanged(w, "congestion_interval", f.Marking.Interval.String(), usual.Marking.Interval.String())
	putChanged(w, "congestion_threshold", exactSize(f.Marking.Threshold), exactSize(usual.Marking.Threshold))
}

func (c *Config) encodePrefixes(w *writer) {
	tables := map[string]*writer{}
	of := func(prefix ndn.Name) *writer {
		if tables[string(prefix)] == nil {
			tables[string(prefix)] = &writer{}
		}
		return tables[string(prefix)]
	}
	for _, choice := range c.Strategies {
		of(choice.Prefix).put("strategy", choice.Strategy.Name().String())
	}
	for _, choice := range c.DiskChoices {
		of(choice.Prefix).put("disk", choice.Written)
	}
	for _, s := range c.Caching {
		t := of(s.Prefix)
		putChanged(t, "cache", s.Scheme, "")
		putChanged(t, "evict", s.Evict, "")
		putChanged(t, "share", s.Share, 0)
		var params []string
		for _, key := range slices.Sorted(maps.Keys(s.Params)) {
			n, _ := strconv.ParseFloat(strings.TrimSpace(s.Params[key]), 64)
			params = append(params, fmt.Sprintf("%s = %s", key, strconv.FormatFloat(n, 'f', -1, 64)))
		}
		// A setting that inherits everything still makes a partition.
		if len(params) > 0 || s.Scheme == "" && s.Evict == "" && s.Share == 0 {
			fmt.Fprintf(&t.Builder, "params = { %s }\n", strings.Join(params, ", "))
		}
	}
	for _, prefix := range slices.Sorted(maps.Keys(tables)) {
		w.table("[[prefix]]")
		w.put("name", ndn.Name(prefix).String())
		w.WriteString(tables[prefix].String())
	}
}
