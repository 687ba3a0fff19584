package config

import (
	"log/slog"
	"math"
	"time"

	"forwarderd/cs"
	"forwarderd/fw"
)

// keys gives access to the keys of a table.
type keys = func(string) value

// Bounds that only catch absurd values.
const (
	maxBytes   = 16 << 40
	maxEntries = 1 << 30
	maxFaces   = 1 << 20
)

var logLevels = map[string]slog.Level{"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "error": slog.LevelError}

var unsolicitedSources = map[string]fw.Unsolicited{
	"none": 0, "local": fw.AdmitLocal, "network": fw.AdmitNetwork, "all": fw.AdmitLocal | fw.AdmitNetwork,
}

func (c *Config) read(root value) {
	root.table(func(key keys) {
		if name, ok := key("name").name(); ok {
			c.Name = name
		}
		c.Shards = int(key("shards").integer(0, MaxShards, 0))
		c.LogLevel = word(key("log_level"), logLevels, c.LogLevel)
		if listen := key("listen"); listen.present() {
			c.Listen = &Listen{}
			listen.table(c.Listen.read)
		}
		key("cs").table(c.readStore)
		key("forwarding").table(c.readForwarding)
		key("limits").table(c.Limits.read)
		key("management").table(c.Management.read)
		c.readDomain(key("domain"), key("neighbor"))
		faceNames := c.readFaces(key("face").list())
		c.readRoutes(key("route").list(), faceNames)
		c.readPrefixes(key("prefix").list())
	})
}

func (c *Config) readStore(key keys) {
	c.Capacity.Bytes = key("capacity").size(0, maxBytes, c.Capacity.Bytes)
	c.Capacity.Packets = key("max_packets").integer(0, cs.MaxPackets, cs.DefaultPackets(c.Capacity.Bytes))
	c.Unsolicited = word(key("unsolicited"), unsolicitedSources, c.Unsolicited)
}

func (c *Config) readForwarding(key keys) {
	for _, region := range key("regions").list() {
		if name, ok := region.name(); ok {
			c.Regions = append(c.Regions, name)
		}
	}
	c.DefaultHopLimit = uint8(key("default_hop_limit").integer(0, math.MaxUint8, 0))
	c.IdleTimeout = key("idle_timeout").duration(time.Second, 30*24*time.Hour, c.IdleTimeout)
}

func (l *Limits) read(key keys) {
	l.PITEntries = key("pit_entries").integer(1, maxEntries, l.PITEntries)
	l.PITBytes = key("pit_bytes").size(32<<10, maxBytes, l.PITBytes)
	l.Faces = int(key("faces").integer(4, maxFaces, int64(l.Faces)))
	l.RoutesPerFace = int(key("routes_per_face").integer(1, maxEntries, int64(l.RoutesPerFace)))
}
