package control

import "forwarderd/ndn"

// forwarderd's own datasets. What they add cannot go into NFD's records, which
// clients read by position.
var (
	Router    = Dataset[RouterStatus]{"status/router", 128, nested[RouterStatus]()}
	Links     = Dataset[LinkStatus]{"faces/links", 128, nested[LinkStatus]()}
	Listeners = Dataset[ListenerStatus]{"faces/listeners", 128, nested[ListenerStatus]()}
	Caches    = Dataset[CacheChoice]{"cache-choice/list", 128, nested[CacheChoice]()}
	Config    = Dataset[ConfigText]{"config/dump", 128, nested[ConfigText]()}
)

// The types of elements that appear only in these datasets.
const (
	typeShards = 0x8100 + 2*iota
	typeBytes
	typeCapacityBytes
	typeDown
	typeHits
	typeMisses
	typeNeighborHits
	typeIO
	typeText
	typeCause
	typeReason
	typeWrittenBytes
	typeReadBytes
)

// RouterStatus is the record of status/router.
type RouterStatus struct {
	Name                       ndn.Name
	Shards                     uint64
	CachedBytes, CapacityBytes uint64
	Hits, HitsForNeighbors     uint64
}

func (s *RouterStatus) fields() []field {
	return []field{
		required(Name, &s.Name, name),
		required(typeShards, &s.Shards, number),
		required(typeBytes, &s.CachedBytes, number),
		required(typeCapacityBytes, &s.CapacityBytes, number),
		required(typeHits, &s.Hits, number),
		required(typeNeighborHits, &s.HitsForNeighbors, number),
	}
}

// LinkStatus is a record of faces/links.
type LinkStatus struct {
	FaceID           uint64
	Name             string
	Cost, CostBeyond uint64 // thousandths
	CostSource       string
	Hops             uint64
	Down             uint64 // 0 or 1
	IO               string
	Fault
}

func (s *LinkStatus) fields() []field {
	return append([]field{
		required(FaceID, &s.FaceID, number),
		required(FaceName, &s.Name, text),
		required(LinkCost, &s.Cost, number),
		required(LinkHops, &s.Hops, number),
		required(CostBeyond, &s.CostBeyond, number),
		required(typeDown, &s.Down, number),
		required(typeIO, &s.IO, text),
		required(typeCostSource, &s.CostSource, text),
	}, s.Fault.fields()...)
}

// Fault is why a face or a channel is down, as a fixed word and for people. Both are empty while it is up.
type Fault struct {
	Cause  string `json:"cause,omitempty"`
	Reason string `json:"reason,omitempty"`
}

func (f *Fault) fields() []field {
	return []field{required(typeCause, &f.Cause, text), required(typeReason, &f.Reason, text)}
}

// ListenerStatus is a record of faces/listeners, which unlike faces/channels has those that are down.
type ListenerStatus struct {
	URI string
	Fault
}

func (s *ListenerStatus) fields() []field {
	return append([]field{required(LocalURI, &s.URI, text)}, s.Fault.fields()...)
}

// CacheChoice is a record of cache-choice/list, with inheritance applied. The
// hits and misses are those under its present scheme.
type CacheChoice struct {
	Prefix         ndn.Name
	Scheme, Evict  string
	Params         []string // each key=value
	Share          float64
	Packets, Bytes uint64
	Hits, Misses   uint64
}

func (c *CacheChoice) fields() []field {
	return []field{
		required(Name, &c.Prefix, name),
		required(Scheme, &c.Scheme, text),
		repeated(SchemeParam, &c.Params, text),
		required(Evict, &c.Evict, text),
		required(Share, &c.Share, float),
		required(Count, &c.Packets, number),
		required(typeBytes, &c.Bytes, number),
		required(typeHits, &c.Hits, number),
		required(typeMisses, &c.Misses, number),
	}
}

// ConfigText is the record of config/dump.
type ConfigText struct{ Text string }

func (c *ConfigText) fields() []field { return []field{required(typeText, &c.Text, text)} }
