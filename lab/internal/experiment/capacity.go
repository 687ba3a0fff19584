package experiment

import (
	"fmt"
	"math"

	"forwarderd/cs"
	"forwarderd/internal/client/traffic"
	"forwarderd/internal/workload"
	"forwarderd/lab/internal/network"
	"forwarderd/lab/internal/topology"
	"forwarderd/ndn"
)

// capacity is in packets, as in Icarus, or if sizes differ, in bytes of the mean size.
func (s *Settings) capacity(t *topology.Topology) cs.Usage {
	if s.CacheBytes > 0 {
		return cs.Usage{Bytes: s.CacheBytes, Packets: cs.DefaultPackets(s.CacheBytes)}
	}
	packets := float64(s.CachePackets)
	if caches := len(t.Caches()); packets == 0 && s.CacheRatio > 0 && caches > 0 {
		packets = min(math.RoundToEven(float64(s.Contents)*s.CacheRatio/float64(caches)), cs.MaxPackets)
		if packets == 0 {
			packets = 1
			t.Notes = append(t.Notes, fmt.Sprintf("the cache ratio leaves less than a packet for each of %d caches, so each gets one", caches))
		}
	}
	if s.CachePackets == 0 && s.CacheRatio > 1 {
		t.Notes = append(t.Notes, fmt.Sprintf("the caches hold the catalogue %[1]g times over; for %[1]g percent of it, write %[1]g%%", s.CacheRatio))
	}
	if s.EqualSizes() {
		return cs.Usage{Packets: int64(packets), Bytes: int64(packets) * int64(s.MaxSize+128)}
	}
	catalogue, sampled, bytes := workload.New(s.Spec, s.Seed, workload.Weights{1}, workload.Weights{1}), min(s.Contents, 100_000), 0
	for i := range sampled {
		content := 1 + i*(s.Contents/sampled)
		size := catalogue.Size(content)
		bytes += traffic.DataSize(traffic.AppendName(nil, network.ContentPrefix(0), content, size), size)
	}
	room := int64(packets * float64(bytes) / float64(sampled))
	return cs.Usage{Packets: min(room/32, cs.MaxPackets), Bytes: room}
}

// applyFileSizes says which sizes hold, if the topology has any.
func (s *Setup) applyFileSizes() {
	t := s.Network.Topology
	sized, caches := t.SizedCaches(), t.Caches()
	if sized == 0 {
		return
	}
	if !s.FileSizes {
		t.Notes = append(t.Notes, fmt.Sprintf("the sizes that the file gives %d caches are not used, since a flag sizes them all", sized))
		return
	}
	t.Notes = append(t.Notes, fmt.Sprintf("%d of %d caches have their sizes from the file", sized, len(caches)))
	for _, node := range caches {
		if packets := t.Nodes[node].CachePackets; packets > 0 {
			// As in NFD, the number of packets is the only bound.
			s.Nodes[node].Capacity = cs.Usage{Packets: min(packets, cs.MaxPackets), Bytes: packets * ndn.MaxFrameSize}
		}
	}
	if sized == len(caches) {
		s.CacheRatio = 0
	}
}
