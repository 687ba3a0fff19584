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

func (c collector) collectDomain(out sink, detours *fw.Detours) {
	report := c.Agent.Report(false)
	emit(out, redirects, detours.Answered, "answered")
	emit(out, redirects, detours.Refused, "refused")
	emit(out, redirects, detours.Silence, "silence")
	emit(out, servedForPeer, detours.Served)
	emit(out, hitsForPeer, detours.Hits)
	emit(out, controlBytes, detours.Bytes+report.BytesSent)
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
