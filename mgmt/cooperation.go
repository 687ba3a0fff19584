package mgmt

import (
	"context"

	"forwarderd/face"
	"forwarderd/internal/control"
	"forwarderd/internal/coop/agent"
	"forwarderd/internal/coop/domain"
)

func (s *Server) reportDomain() (agent.Report, error) {
	if s.options.Agent == nil {
		return agent.Report{}, failure(control.StatusNotFound, "the router is in no domain; its configuration needs [domain] with a key_file")
	}
	return s.options.Agent.Report(true), nil
}

func (s *Server) listNeighbors(context.Context, *request) (payload []byte, _ error) {
	report, err := s.reportDomain()
	if err != nil {
		return nil, err
	}
	for _, member := range s.options.Domain.Members() {
		record := control.Neighbor{
			Name: member.Name, Cost: uint64(member.Link.Cost), Hops: uint64(member.Link.Hops), State: member.Reach().String(),
			RoundTrip: uint64(member.RoundTrip().Microseconds()), CostSource: costSourceOf(member), Via: uint64(member.Via), Listed: control.Flag(!member.Discovered, 1),
		}
		for _, prefix := range report.Prefixes {
			for _, index := range prefix.Indexes {
				if index.Peer.ID == member.ID {
					record.Indexes = append(record.Indexes, control.NeighborIndex{Prefix: prefix.Prefix, Names: uint64(index.Names), AgeMs: *millis(index.Age)})
				}
			}
		}
		payload = append(payload, control.Neighbors.Encode(record)...)
	}
	return payload, nil
}

func costSourceOf(m *domain.Member) string {
	switch {
	case m.Measured:
		return face.MeasuredCost.String()
	case !m.Discovered:
		return face.ConfiguredCost.String()
	}
	return "advertised"
}

func (s *Server) listPartitions(context.Context, *request) (payload []byte, _ error) {
	report, err := s.reportDomain()
	for _, prefix := range report.Prefixes {
		for _, partition := range prefix.Partitions {
			for _, member := range partition.Members {
				record := control.PartitionMember{
					Prefix: prefix.Prefix, Center: partition.Center, Epoch: uint64(partition.Epoch), Member: member.Name, Placed: uint64(member.Placed),
				}
				if member.Held != nil {
					record.Held = new(uint64(*member.Held))
				}
				payload = append(payload, control.Partitions.Encode(record)...)
			}
		}
	}
	return payload, err
}
