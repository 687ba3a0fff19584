package cli

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"forwarderd/internal/cliutil"
	"forwarderd/internal/control"
	"forwarderd/ndn"
)

type statusReport struct {
	Name          ndn.Name `json:"name"`
	Version       string   `json:"version"`
	UptimeSeconds float64  `json:"uptime_seconds"`
	Shards        uint64   `json:"shards"`
	Channels      []string `json:"channels"`
	Faces         int      `json:"faces"`
	FIBEntries    uint64   `json:"fib_entries"`
	PITEntries    uint64   `json:"pit_entries"`

	CachedPackets   uint64 `json:"cs_packets"`
	CachedBytes     uint64 `json:"cs_bytes"`
	CapacityPackets uint64 `json:"cs_capacity_packets"`
	CapacityBytes   uint64 `json:"cs_capacity_bytes"`
	Hits            uint64 `json:"cs_hits"`
	Misses          uint64 `json:"cs_misses"`

	// Disk is nil for a router that has no disk tier. Its hits are among the Misses.
	Disk *control.DiskStatus `json:"disk,omitempty"`

	control.Packets
	Satisfied   uint64 `json:"satisfied_interests"`
	Unsatisfied uint64 `json:"unsatisfied_interests"`
}

func statusCommand() *cobra.Command {
	return cliutil.Reporting(clientCommand("status", "Summarise the running router", func(s *session) error {
		r, err := fetchStatus(s)
		if err != nil {
			return err
		}
		lines := []string{
			fmt.Sprint("name\t", r.Name),
			fmt.Sprint("version\t", r.Version),
			fmt.Sprint("uptime\t", time.Duration(r.UptimeSeconds)*time.Second),
			fmt.Sprint("shards\t", r.Shards),
		}
		for _, channel := range r.Channels {
			lines = append(lines, "listening\t"+channel)
		}
		lines = append(lines,
			fmt.Sprintf("tables\t%d faces, %d FIB entries, %d PIT entries", r.Faces, r.FIBEntries, r.PITEntries),
			fmt.Sprintf("cached\t%d of %d packets, %s of %s", r.CachedPackets, r.CapacityPackets, humanize.IBytes(r.CachedBytes), humanize.IBytes(r.CapacityBytes)),
			fmt.Sprintf("lookups\t%d hits, %d misses, hit ratio %s", r.Hits, r.Misses, hitRatio(r.Hits, r.Misses)),
		)
		if d := r.Disk; d != nil {
			lines = append(lines,
				fmt.Sprintf("disk\t%s, %d packets, %s of %s", strings.TrimSuffix(d.State+": "+plain(d.Reason), ": "), d.Packets, humanize.IBytes(d.Bytes), humanize.IBytes(d.CapacityBytes)),
				fmt.Sprintf("disk hits\t%d of those misses, hit ratio %s with them", d.Hits, hitRatio(r.Hits+min(d.Hits, r.Misses), r.Misses-min(d.Hits, r.Misses))))
		}
		return cliutil.Report(s.Command, r, append(lines,
			fmt.Sprintf("Interests\t%d in, %d out, %d satisfied, %d unsatisfied", r.InInterests, r.OutInterests, r.Satisfied, r.Unsatisfied),
			fmt.Sprintf("Data\t%d in, %d out", r.InData, r.OutData),
			fmt.Sprintf("Nacks\t%d in, %d out", r.InNacks, r.OutNacks),
		)...)
	}))
}

func hitRatio(hits, misses uint64) string {
	if hits+misses == 0 {
		return "-"
	}
	return fmt.Sprintf("%.1f%%", 100*float64(hits)/float64(hits+misses))
}

func fetchStatus(s *session) (*statusReport, error) {
	general, err := control.General.FetchOne(s.conn)
	if err != nil {
		return nil, err
	}
	router, err := control.Router.FetchOne(s.conn)
	if err != nil {
		return nil, err
	}
	store, err := control.Store.FetchOne(s.conn)
	if err != nil {
		return nil, err
	}
	faces, err := control.Links.Fetch(s.conn)
	if err != nil {
		return nil, err
	}
	disks, err := control.Disk.Fetch(s.conn)
	if _, olderRouter := errors.AsType[*control.Response](err); err != nil && !olderRouter {
		return nil, err
	}
	channels, err := control.Channels.Fetch(s.conn)
	r := &statusReport{
		Name: router.Name, Version: general.Version, UptimeSeconds: max(float64(general.Now)-float64(general.StartedAt), 0) / 1000,
		Shards: router.Shards, Channels: []string{}, Faces: len(faces), FIBEntries: general.FIBEntries, PITEntries: general.PITEntries,
		CachedPackets: store.Entries, CachedBytes: router.CachedBytes, CapacityPackets: store.Capacity, CapacityBytes: router.CapacityBytes,
		Hits: store.Hits, Misses: store.Misses, Packets: general.Packets, Satisfied: general.Satisfied, Unsatisfied: general.Unsatisfied,
	}
	if len(disks) > 0 {
		r.Disk = &disks[0]
	}
	for _, channel := range channels {
		r.Channels = append(r.Channels, channel.LocalURI)
	}
	return r, err
}
