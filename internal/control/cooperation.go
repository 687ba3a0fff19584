package control

import "forwarderd/ndn"

// The datasets of a cooperation domain.
var (
	Neighbors  = Dataset[Neighbor]{"domain/neighbors", 128, nested[Neighbor]()}
	Partitions = Dataset[PartitionMember]{"domain/partitions", 128, nested[PartitionMember]()}
)

const (
	typeState = 0x8200 + 2*iota
	typeRoundTrip
	typeIndex
	typeAge
	typeCenter
	typeEpoch
	typeMember
	typeHeld
	typeCostSource
	typeListed
)

// Neighbor is a record of domain/neighbors.
type Neighbor struct {
	Name       ndn.Name
	Cost, Hops uint64
	State      string
	RoundTrip  uint64 // microseconds
	Indexes    []NeighborIndex
	CostSource string
	// Via is the face of the path that discovery has found, or 0.
	Via    uint64
	Listed uint64 // 0 or 1
}

func (n *Neighbor) fields() []field {
	return []field{
		required(Name, &n.Name, name),
		required(LinkCost, &n.Cost, number),
		required(LinkHops, &n.Hops, number),
		required(typeState, &n.State, text),
		required(typeRoundTrip, &n.RoundTrip, number),
		repeated(typeIndex, &n.Indexes, nested[NeighborIndex]()),
		required(typeCostSource, &n.CostSource, text),
		required(FaceID, &n.Via, number),
		required(typeListed, &n.Listed, number),
	}
}

// NeighborIndex is what is known of a neighbour's cache under one prefix.
type NeighborIndex struct {
	Prefix ndn.Name `json:"prefix"`
	Names  uint64   `json:"names"`
	AgeMs  uint64   `json:"age_ms"`
}

func (i *NeighborIndex) fields() []field {
	return []field{required(Name, &i.Prefix, name), required(Count, &i.Names, number), required(typeAge, &i.AgeMs, number)}
}

// PartitionMember is a record of domain/partitions.
type PartitionMember struct {
	Prefix ndn.Name `json:"prefix"`
	Center ndn.Name `json:"center"`
	Epoch  uint64   `json:"epoch"`
	Member ndn.Name `json:"member"`
	Placed uint64   `json:"placed"`
	// Held is known only of the router itself.
	Held *uint64 `json:"held"`
}

func (m *PartitionMember) fields() []field {
	return []field{
		required(Name, &m.Prefix, name),
		required(typeCenter, &m.Center, wrappedName),
		required(typeEpoch, &m.Epoch, number),
		required(typeMember, &m.Member, wrappedName),
		required(Count, &m.Placed, number),
		optional(typeHeld, &m.Held, number),
	}
}
