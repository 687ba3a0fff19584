package config

import (
	"log/slog"
	"math"
	"net/netip"
	"strings"
	"time"

	"forwarderd/cs"
	"forwarderd/face"
	"forwarderd/fw"
	"forwarderd/ndn"
)

// keys gives access to the keys of a table.
type keys = func(string) value

// Bounds that only catch absurd values.
const (
	maxBytes   = 16 << 40
	maxEntries = 1 << 30
	maxFaces   = 1 << 20

	longestIdleTimeout = 30 * 24 * time.Hour
	longestWait        = 365 * 24 * time.Hour
)

// logNothing is above the level of every record.
const logNothing = slog.LevelError + 4

var logLevels = map[string]slog.Level{"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "error": slog.LevelError, "none": logNothing}

var logFormats = map[string]bool{"text": false, "json": true}

var unsolicitedSources = map[string]fw.Unsolicited{
	"none": 0, "local": fw.AdmitLocal, "network": fw.AdmitNetwork, "all": fw.AdmitLocal | fw.AdmitNetwork,
}

func (c *Config) read(root value) {
	root.table(func(key keys) {
		if name, ok := key("name").name(); ok {
			c.Name = name
		}
		c.Shards = int(key("shards").integer(0, MaxShards, 0))
		for _, core := range key("pin_cores").list() {
			c.Cores = append(c.Cores, int(core.integer(0, 1023, 0)))
		}
		c.LogLevel, c.LogJSON = word(key("log_level"), logLevels, c.LogLevel), word(key("log_format"), logFormats, false)
		c.User, _ = key("user").text()
		c.Group, _ = key("group").text()
		if listen := key("listen"); listen.present() {
			c.Listen = &Listen{}
			listen.table(c.Listen.read)
		}
		key("cs").table(c.readStore)
		key("forwarding").table(c.readForwarding)
		key("on_demand").table(c.OnDemand.read)
		key("limits").table(c.Limits.read)
		key("management").table(c.Management.read)
		c.readTrust(key("trust"), key("authorize"))
		c.readPropagation(key("propagate"))
		c.readDomain(key("domain"), key("neighbor"))
		faceNames := c.readFaces(key("face").list())
		c.readRoutes(key("route").list(), faceNames)
		c.readPrefixes(key("prefix").list())
	})
}

func (c *Config) readStore(key keys) {
	capacity, packetsOnly := key("capacity"), key("packets_only")
	c.Capacity.Bytes = capacity.size(0, maxBytes, c.Capacity.Bytes)
	c.Capacity.Packets = key("max_packets").integer(0, cs.MaxPackets, cs.DefaultPackets(c.Capacity.Bytes))
	c.PacketsOnly = packetsOnly.boolean(false)
	if c.PacketsOnly {
		c.Capacity.Bytes = c.Capacity.Packets * ndn.MaxFrameSize
	}
	if c.PacketsOnly && capacity.present() {
		packetsOnly.fail("cannot go with a capacity")
	}
	c.Switches = cs.Switches{NoAdmit: !key("admit").boolean(true), NoServe: !key("serve").boolean(true)}
	c.Unsolicited = word(key("unsolicited"), unsolicitedSources, c.Unsolicited)
	c.readDisk(key("disk"))
}

func (c *Config) readForwarding(key keys) {
	for _, region := range key("regions").list() {
		if name, ok := region.name(); ok {
			c.Regions = append(c.Regions, name)
		}
	}
	c.DefaultHopLimit = uint8(key("default_hop_limit").integer(0, math.MaxUint8, 0))
	c.NoXDP = !key("af_xdp").boolean(true)
	c.IdleTimeout = key("idle_timeout").duration(time.Second, longestIdleTimeout, c.IdleTimeout)
	c.UDPMTU = int(key("udp_mtu").integer(face.MinMTU, ndn.MaxFrameSize, 0))
	c.NoMarking = !key("congestion_marking").boolean(true)
}

func (l *Limits) read(key keys) {
	l.PITEntries = key("pit_entries").integer(1, maxEntries, l.PITEntries)
	l.PITBytes = key("pit_bytes").size(32<<10, maxBytes, l.PITBytes)
	l.Faces = int(key("faces").integer(4, maxFaces, int64(l.Faces)))
	l.RoutesPerFace = int(key("routes_per_face").integer(1, maxEntries, int64(l.RoutesPerFace)))
	l.ManagementRate = int(key("management_rate").integer(1, 1e6, int64(l.ManagementRate)))
	l.StreamQueue = int(key("stream_queue").size(256<<10, 1<<30, int64(l.StreamQueue)))
	l.PartialPackets = int(key("partial_packets").integer(1, 1<<20, int64(l.PartialPackets)))
}

func (o *OnDemand) read(key keys) {
	o.MTU = int(key("mtu").integer(face.MinMTU, ndn.MaxFrameSize, 0))
	allow, rate := key("allow"), key("rate")
	if allow.present() {
		o.Allow = []netip.Prefix{}
	}
	for _, v := range allow.list() {
		text, _ := v.raw.(string)
		subnet, err := netip.ParsePrefix(strings.TrimSpace(text))
		if host, notHost := netip.ParseAddr(strings.TrimSpace(text)); notHost == nil {
			subnet, err = host.WithZone("").Prefix(host.BitLen())
		}
		if err != nil || subnet.Addr().Is4In6() {
			v.want(`a subnet such as "192.0.2.0/24" or "fd00::/8"`)
		}
		o.Allow = append(o.Allow, subnet.Masked())
	}
	// Whoever writes 100Mb or 100Mbps means bits, and would get eight times that.
	if text, ok := rate.raw.(string); ok {
		rate.raw = strings.TrimSuffix(strings.TrimSpace(text), "/s")
		if strings.Contains(text, "b") {
			rate.want(`bytes a second, such as "10MB"`)
			return
		}
	}
	o.Rate = rate.size(0, 1<<40, 0)
}
