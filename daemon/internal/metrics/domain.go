package metrics

import (
	"forwarderd/fw"
	"forwarderd/internal/coop/domain"
)

var (
	redirects     = counter("domain_redirects", "Interests redirected to a neighbor, by what came of them.", "outcome")
	servedForPeer = counter("domain_served", "Interests that a neighbor redirected here, and that got Data.")
	hitsForPeer   = counter("domain_hits", "Those of them that the Content Store answered.")
	controlBytes  = counter("domain_control_bytes", "Bytes of the messages to neighbors, and of the envelopes round redirected packets.")
	rejected      = counter("domain_rejected", "Messages dropped.", "reason")
	neighbors     = gauge("domain_neighbors", "Neighbors, by whether they answer.", "state")
)

func (c collector) collectDomain(out sink, counts *fw.Detours) {
	report := c.Agent.Report(false)
	emit(out, redirects, counts.Answered, "answered")
	emit(out, redirects, counts.Refused, "refused")
	emit(out, redirects, counts.Silence, "silence")
	emit(out, servedForPeer, counts.Served)
	emit(out, hitsForPeer, counts.Hits)
	emit(out, controlBytes, counts.Bytes+report.BytesSent)
	for fault := range domain.Fault(domain.Faults) {
		emit(out, rejected, c.Domain.Rejected(fault), fault.Error())
	}
	var byReach [domain.NoRoute + 1]int
	for _, member := range c.Domain.Members() {
		byReach[member.Reach()]++
	}
	for reach, count := range byReach {
		emit(out, neighbors, count, domain.Reach(reach).String())
	}
	for i := range report.Prefixes {
		collectScheme(out, &report.Prefixes[i].PartitionStats)
	}
}
