package control

import "forwarderd/ndn"

// Dataset is a listing whose payload is a run of records of type T. ndn-cxx
// reads a record's elements by position, so their order is NFD's exactly.
type Dataset[T any] struct {
	// Path follows Prefix in the dataset's name.
	Path string
	// recordType wraps each record; it is 0 for a dataset that is one bare record.
	recordType uint32
	record     codec[T]
}

// NFD's datasets.
var (
	General    = Dataset[GeneralStatus]{"status/general", 0, nested[GeneralStatus]()}
	Faces      = Dataset[FaceStatus]{"faces/list", 128, nested[FaceStatus]()}
	FaceQuery  = Dataset[FaceStatus]{"faces/query", 128, nested[FaceStatus]()}
	Channels   = Dataset[ChannelStatus]{"faces/channels", 130, nested[ChannelStatus]()}
	FIB        = Dataset[FIBEntry]{"fib/list", 128, nested[FIBEntry]()}
	RIB        = Dataset[RIBEntry]{"rib/list", 128, nested[RIBEntry]()}
	Strategies = Dataset[StrategyChoice]{"strategy-choice/list", 128, nested[StrategyChoice]()}
	Store      = Dataset[StoreInfo]{"cs/info", 128, nested[StoreInfo]()}
	// Events is a stream, with one record in each Data.
	Events = Dataset[FaceEvent]{"faces/events", 192, nested[FaceEvent]()}
)

// Encode returns the payload.
func (d Dataset[T]) Encode(records ...T) []byte {
	if d.recordType == 0 {
		return d.record.encode(records[0])
	}
	return Encode(fieldList{repeated(d.recordType, &records, d.record)})
}

// Decode reads a payload.
func (d Dataset[T]) Decode(payload []byte) (records []T, err error) {
	if d.recordType == 0 {
		record, err := d.record.decode(payload)
		return []T{record}, err
	}
	err = Decode(payload, fieldList{repeated(d.recordType, &records, d.record)})
	return records, err
}

type fieldList []field

func (l fieldList) fields() []field { return l }

// Packets counts packets by direction and kind.
type Packets struct {
	InInterests  uint64 `json:"in_interests"`
	InData       uint64 `json:"in_data"`
	InNacks      uint64 `json:"in_nacks"`
	OutInterests uint64 `json:"out_interests"`
	OutData      uint64 `json:"out_data"`
	OutNacks     uint64 `json:"out_nacks"`
}

// between returns the counters' fields with others before and after them.
func (p *Packets) between(before []field, after ...field) []field {
	return append(append(before,
		required(144, &p.InInterests, number), required(145, &p.InData, number), required(151, &p.InNacks, number),
		required(146, &p.OutInterests, number), required(147, &p.OutData, number), required(152, &p.OutNacks, number),
	), after...)
}

// GeneralStatus is the record of status/general.
type GeneralStatus struct {
	Version        string
	StartedAt, Now uint64 // Unix milliseconds
	// There is neither a name tree nor a measurements table, but clients need the fields.
	nameTreeEntries, measurements        uint64
	FIBEntries, PITEntries, StoreEntries uint64
	Packets
	Satisfied, Unsatisfied uint64
}

func (s *GeneralStatus) fields() []field {
	return s.between([]field{
		required(128, &s.Version, text),
		required(129, &s.StartedAt, number),
		required(130, &s.Now, number),
		required(131, &s.nameTreeEntries, number),
		required(132, &s.FIBEntries, number),
		required(133, &s.PITEntries, number),
		required(134, &s.measurements, number),
		required(135, &s.StoreEntries, number),
	}, required(153, &s.Satisfied, number), required(154, &s.Unsatisfied, number))
}

const (
	typeFaceScope = 132
	typeLinkType  = 134
)

// FaceStatus is a record of faces/list.
type FaceStatus struct {
	ID                           uint64
	URI, LocalURI                string
	Expiration                   *uint64
	Scope, Persistency, LinkType uint64
	CongestionInterval           *uint64
	CongestionThreshold          *uint64
	MTU                          *uint64
	Packets
	InBytes, OutBytes uint64
	Flags             uint64
}

func (s *FaceStatus) fields() []field {
	return s.between([]field{
		required(FaceID, &s.ID, number),
		required(URI, &s.URI, text),
		required(LocalURI, &s.LocalURI, text),
		optional(Expiration, &s.Expiration, number),
		required(typeFaceScope, &s.Scope, number),
		required(Persistency, &s.Persistency, number),
		required(typeLinkType, &s.LinkType, number),
		optional(CongestionInterval, &s.CongestionInterval, number),
		optional(CongestionThreshold, &s.CongestionThreshold, number),
		optional(MTU, &s.MTU, number),
	}, required(148, &s.InBytes, number), required(149, &s.OutBytes, number), required(Flags, &s.Flags, number))
}

// FaceEvent is a record of faces/events.
type FaceEvent struct {
	Kind, ID                            uint64
	URI, LocalURI                       string
	Scope, Persistency, LinkType, Flags uint64
}

func (e *FaceEvent) fields() []field {
	return []field{
		required(193, &e.Kind, number),
		required(FaceID, &e.ID, number),
		required(URI, &e.URI, text),
		required(LocalURI, &e.LocalURI, text),
		required(typeFaceScope, &e.Scope, number),
		required(Persistency, &e.Persistency, number),
		required(typeLinkType, &e.LinkType, number),
		required(Flags, &e.Flags, number),
	}
}

// FaceFilter is the last component of a faces/query name. A nil field matches all.
type FaceFilter struct {
	ID                           *uint64
	URIScheme, URI, LocalURI     *string
	Scope, Persistency, LinkType *uint64
}

const typeFaceFilter = 150

func (f *FaceFilter) fields() []field {
	return []field{
		optional(FaceID, &f.ID, number),
		optional(131, &f.URIScheme, text),
		optional(URI, &f.URI, text),
		optional(LocalURI, &f.LocalURI, text),
		optional(typeFaceScope, &f.Scope, number),
		optional(Persistency, &f.Persistency, number),
		optional(typeLinkType, &f.LinkType, number),
	}
}

// Component returns the filter as a name component.
func (f *FaceFilter) Component() ndn.Component { return wrap(typeFaceFilter, f) }

// FromComponent reads a filter.
func (f *FaceFilter) FromComponent(c ndn.Component) error { return unwrap(c.Value, typeFaceFilter, f) }

// ChannelStatus is a record of faces/channels.
type ChannelStatus struct{ LocalURI string }

func (s *ChannelStatus) fields() []field { return []field{required(LocalURI, &s.LocalURI, text)} }

// NextHop is part of a FIBEntry.
type NextHop struct{ FaceID, Cost uint64 }

func (h *NextHop) fields() []field {
	return []field{required(FaceID, &h.FaceID, number), required(Cost, &h.Cost, number)}
}

// FIBEntry is a record of fib/list.
type FIBEntry struct {
	Prefix   ndn.Name
	NextHops []NextHop
}

func (e *FIBEntry) fields() []field {
	return []field{required(Name, &e.Prefix, name), repeated(129, &e.NextHops, nested[NextHop]())}
}

// Route is part of a RIBEntry.
type Route struct {
	FaceID, Origin, Cost, Flags uint64
	Expiration                  *uint64 // milliseconds left
}

func (r *Route) fields() []field {
	return []field{
		required(FaceID, &r.FaceID, number),
		required(Origin, &r.Origin, number),
		required(Cost, &r.Cost, number),
		required(Flags, &r.Flags, number),
		optional(Expiration, &r.Expiration, number),
	}
}

// RIBEntry is a record of rib/list.
type RIBEntry struct {
	Prefix ndn.Name
	Routes []Route
}

func (e *RIBEntry) fields() []field {
	return []field{required(Name, &e.Prefix, name), repeated(129, &e.Routes, nested[Route]())}
}

// StrategyChoice is a record of strategy-choice/list.
type StrategyChoice struct {
	Prefix   ndn.Name `json:"prefix"`
	Strategy ndn.Name `json:"strategy"`
}

func (c *StrategyChoice) fields() []field {
	return []field{required(Name, &c.Prefix, name), required(Strategy, &c.Strategy, wrappedName)}
}

// StoreInfo is the record of cs/info. Its capacity is in packets.
type StoreInfo struct{ Capacity, Flags, Entries, Hits, Misses uint64 }

func (i *StoreInfo) fields() []field {
	return []field{
		required(Capacity, &i.Capacity, number),
		required(Flags, &i.Flags, number),
		required(135, &i.Entries, number),
		required(129, &i.Hits, number),
		required(130, &i.Misses, number),
	}
}
