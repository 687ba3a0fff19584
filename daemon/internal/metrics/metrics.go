// Package metrics shows a router to Prometheus. The shards keep plain counters,
// which are summed at scrape time, so metrics cost the packet path nothing.
package metrics

import (
	"context"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"forwarderd/cs"
	"forwarderd/cs/scheme"
	"forwarderd/face"
	"forwarderd/fw"
	"forwarderd/internal/control"
	"forwarderd/internal/coop/agent"
	"forwarderd/internal/coop/domain"
	"forwarderd/internal/disk"
	"forwarderd/internal/version"
	"forwarderd/ulcheader"
)

const scrapeTimeout = 5 * time.Second

// Sources are the parts of a router. Domain, Agent and Disk may be nil.
type Sources struct {
	Router       *fw.Router
	Faces        *face.System
	Domain       *domain.Domain
	Agent        *agent.Runner
	Disk         *disk.Runner
	ReloadFailed *atomic.Bool
}

// Handler serves the metrics of a router, its process and the Go runtime.
func Handler(sources Sources) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{sources}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 8})
}

type family struct {
	*prometheus.Desc
	kind prometheus.ValueType
}

func counter(name, help string, labels ...string) family {
	return family{prometheus.NewDesc("forwarderd_"+name+"_total", help, labels, nil), prometheus.CounterValue}
}

func gauge(name, help string, labels ...string) family {
	return family{prometheus.NewDesc("forwarderd_"+name, help, labels, nil), prometheus.GaugeValue}
}

var (
	buildInfo = gauge("build_info", "Always 1; the label names the build.", "version")
	shards    = gauge("shards", "Forwarding loops.")
	reloaded  = gauge("config_last_reload_successful", "0 if the last reload was refused, and otherwise 1.")
	packets   = counter("packets", "Packets into and out of the forwarding engine.", "direction", "type")
	drops     = counter("drops", "Packets dropped.", "reason")

	pitEntries  = gauge("pit_entries", "Pending Interest Table entries.")
	pitLimit    = gauge("pit_limit_entries", "The limit on those entries.")
	satisfied   = counter("interests_satisfied", "Cache hits, and PIT entries that got Data.")
	unsatisfied = counter("interests_unsatisfied", "PIT entries that ended without Data.")
	fibEntries  = gauge("fib_entries", "Prefixes in the FIB.")

	hits            = counter("cs_hits", "Interests answered from the Content Store.", "prefix", "scheme")
	misses          = counter("cs_misses", "Interests that the Content Store did not answer.", "prefix", "scheme")
	admissions      = counter("cs_admissions", "Packets that entered the Content Store.", "prefix", "scheme")
	savedBytes      = counter("cs_saved_bytes", "Bytes of Data that hits did not fetch from upstream.", "prefix", "scheme")
	savedCost       = counter("cs_saved_link_cost", "Upstream link cost that hits did not pay.", "prefix", "scheme")
	cachedBytes     = gauge("cs_bytes", "Bytes of cached Data.", "prefix", "scheme")
	cachedPackets   = gauge("cs_packets", "Cached Data packets.", "prefix", "scheme")
	evictions       = counter("cs_evictions", "Packets evicted to make room.")
	capacityBytes   = gauge("cs_capacity_bytes", "The Content Store's limit in bytes.")
	capacityPackets = gauge("cs_capacity_packets", "The Content Store's limit in packets.")

	facesOpen     = gauge("faces", "Open faces.", "face")
	facesDown     = gauge("faces_down", "Open faces that cannot carry packets.", "face")
	faceFaults    = gauge("face_faults", "Faces that are down, by the cause.", "face", "cause")
	channelDown   = gauge("channels_down", "1 for a listener that is not open, and otherwise 0.", "channel")
	channelFaults = gauge("channel_faults", "1 for a listener that is down, with the cause.", "channel", "cause")
	facePackets   = counter("face_packets", "Packets received and sent.", "face", "direction", "type")
	faceBytes     = counter("face_bytes", "Bytes received and sent, with link headers.", "face", "direction")
	faceRepeats   = counter("face_retransmissions", "Frames that link reliability repeated.", "face")
	faceMarks     = counter("face_congestion_marks", "Packets given a congestion mark.", "face")
)

var kindLabels = [...]string{fw.Interest: "interest", fw.Data: "data", fw.Nack: "nack"}

type collector struct{ Sources }

// Describe sends nothing, as the series depend on the router's configuration.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), scrapeTimeout)
	defer cancel()
	if err := c.collect(ctx, out); err != nil {
		out <- prometheus.NewInvalidMetric(shards.Desc, err)
	}
}

type sink chan<- prometheus.Metric

func emit[N int | int64 | uint64 | float64](out sink, f family, value N, labels ...string) {
	out <- prometheus.MustNewConstMetric(f.Desc, f.kind, float64(value), labels...)
}

func (c collector) collect(ctx context.Context, out sink) error {
	stats, err := c.Faces.Stats(ctx)
	if err != nil {
		return err
	}
	groups, err := c.Faces.Groups(ctx)
	if err != nil {
		return err
	}
	emit(out, buildInfo, 1, version.String())
	emit(out, shards, c.Router.Shards())
	emit(out, reloaded, control.Flag(!c.ReloadFailed.Load(), 1))
	emit(out, pitLimit, c.Router.PITLimits().Entries())
	emit(out, fibEntries, c.Router.FIB.Len())
	collectEngine(out, stats)
	if c.Domain != nil {
		c.collectDomain(out, &stats.Detours)
	}
	collectStore(out, &stats.Store, c.Router.Capacity.Limit())
	for label, group := range groups {
		collectFaces(out, label, group)
	}
	c.collectFaults(out)
	if c.Disk != nil {
		return c.collectDisk(out)
	}
	return nil
}

func (c collector) collectFaults(out sink) {
	for label, causes := range c.Faces.Faults() {
		for cause, count := range causes {
			emit(out, faceFaults, count, label, cause)
		}
	}
	// Listeners that are to pick their own ports share a URI until they have.
	faults := map[string]face.Fault{}
	for _, channel := range c.Faces.AllChannels() {
		faults[strings.ToValidUTF8(channel.URI, "?")] = channel.Fault
	}
	for uri, fault := range faults {
		emit(out, channelDown, control.Flag(fault.Down(), 1), uri)
		if fault.Down() {
			emit(out, channelFaults, 1, uri, fault.Cause)
		}
	}
}

func collectEngine(out sink, stats *fw.Stats) {
	for kind, label := range kindLabels {
		emit(out, packets, stats.In[kind], "in", label)
		emit(out, packets, stats.Out[kind], "out", label)
	}
	for reason, n := range stats.Drops {
		emit(out, drops, n, reason)
	}
	emit(out, pitEntries, stats.PITEntries)
	emit(out, satisfied, stats.Satisfied)
	emit(out, unsatisfied, stats.Unsatisfied)
}

func collectStore(out sink, store *cs.Stats, limit cs.Usage) {
	emit(out, capacityBytes, limit.Bytes)
	emit(out, capacityPackets, limit.Packets)
	emit(out, evictions, store.Evictions)
	for _, p := range store.Partitions {
		prefix := p.Prefix.String()
		emit(out, cachedBytes, p.Used.Bytes, prefix, p.Scheme)
		emit(out, cachedPackets, p.Used.Packets, prefix, p.Scheme)
		for name, o := range p.Outcomes {
			emit(out, hits, o.Hits, prefix, name)
			emit(out, misses, o.Misses, prefix, name)
			emit(out, admissions, o.Admitted, prefix, name)
			emit(out, savedBytes, o.HitBytes, prefix, name)
			emit(out, savedCost, float64(o.SavedCost)/float64(ulcheader.CostUnit), prefix, name)
		}
		collectScheme(out, &p)
	}
}

func collectScheme(out sink, p *cs.PartitionStats) {
	for _, m := range p.Metrics {
		newFamily := gauge
		if m.Kind == scheme.Counter {
			newFamily = counter
		}
		emit(out, newFamily(strings.ReplaceAll("scheme_"+p.Scheme+"_"+m.Name, "-", "_"), m.Help, "prefix"), m.Value, p.Prefix.String())
	}
}

func collectFaces(out sink, label string, g *face.Group) {
	emit(out, facesOpen, g.Faces, label)
	emit(out, facesDown, g.Down, label)
	emit(out, faceRepeats, g.Retransmitted, label)
	emit(out, faceMarks, g.Marked, label)
	emit(out, faceBytes, g.InBytes, label, "in")
	emit(out, faceBytes, g.OutBytes, label, "out")
	for kind, kindLabel := range kindLabels {
		emit(out, facePackets, g.In[kind], label, "in", kindLabel)
		emit(out, facePackets, g.Out[kind], label, "out", kindLabel)
	}
}
