package control

import (
	"errors"
	"fmt"
	"slices"

	"forwarderd/internal/tlv"
	"forwarderd/ndn"
)

// Prefix starts the name of a command or dataset, and NeighbourPrefix that of a
// command that may cross one link.
var (
	Prefix          = ndn.MustParseName("/localhost/nfd")
	NeighbourPrefix = ndn.MustParseName("/localhop/nfd")
)

// Field is the TLV type of a command parameter.
type Field = uint32

// NFD's parameters.
const (
	Name                Field = ndn.TypeName
	FaceID              Field = 105
	Cost                Field = 106
	Strategy            Field = 107
	Flags               Field = 108
	Expiration          Field = 109
	Origin              Field = 111
	Mask                Field = 112
	URI                 Field = 114
	LocalURI            Field = 129
	Capacity            Field = 131
	Count               Field = 132
	Persistency         Field = 133
	CongestionInterval  Field = 135
	CongestionThreshold Field = 136
	MTU                 Field = 137
)

// forwarderd's parameters: even numbers from the range for applications.
const (
	FaceName Field = 0x8000 + 2*iota
	LinkCost
	LinkHops
	CostBeyond
	Scheme
	SchemeParam
	Evict
	Share
	MeasureCost
	DiskCount
)

const (
	typeResponse   = 101
	typeStatusCode = 102
	typeStatusText = 103
	typeParameters = 104
)

// Bits of Flags.
const (
	RouteChildInherit = 1
	RouteCapture      = 2

	FaceLocalFields       = 1
	FaceReliability       = 2
	FaceCongestionMarking = 4

	StoreAdmit = 1
	StoreServe = 2
)

// Route origins.
const (
	OriginApp          = 0
	OriginClient       = 65
	OriginAnnouncement = 129
	OriginStatic       = 255
)

// Status codes.
const (
	StatusOK           = 200
	StatusMalformed    = 400
	StatusForbidden    = 403
	StatusNotFound     = 404
	StatusUnsupported  = 406
	StatusConflict     = 409
	StatusNoFace       = 410
	StatusPrefixLength = 414
	StatusInternal     = 500
	StatusUnknownVerb  = 501
	StatusBusy         = 503
	StatusUnreachable  = 504
)

// Parameters is ControlParameters. A nil field is absent.
type Parameters struct {
	Name                *ndn.Name
	FaceID              *uint64
	URI, LocalURI       *string
	Origin, Cost        *uint64
	Capacity, Count     *uint64
	Flags, Mask         *uint64
	Strategy            *ndn.Name
	Expiration          *uint64 // milliseconds
	Persistency         *uint64
	CongestionInterval  *uint64 // nanoseconds
	CongestionThreshold *uint64 // bytes
	MTU                 *uint64

	FaceName             *string
	LinkCost, CostBeyond *uint64 // thousandths
	LinkHops             *uint64
	// MeasureCost, if present, takes the place of LinkCost.
	MeasureCost   *uint64
	Scheme, Evict *string
	SchemeParams  []string // each key=value
	Share         *float64
	// DiskCount is the packets that cs/erase has removed from the disk tier.
	DiskCount *uint64
}

func (p *Parameters) fields() []field {
	return []field{
		optional(Name, &p.Name, name),
		optional(FaceID, &p.FaceID, number),
		optional(URI, &p.URI, text),
		optional(LocalURI, &p.LocalURI, text),
		optional(Origin, &p.Origin, number),
		optional(Cost, &p.Cost, number),
		optional(Capacity, &p.Capacity, number),
		optional(Count, &p.Count, number),
		optional(Flags, &p.Flags, number),
		optional(Mask, &p.Mask, number),
		optional(Strategy, &p.Strategy, wrappedName),
		optional(Expiration, &p.Expiration, number),
		optional(Persistency, &p.Persistency, number),
		optional(CongestionInterval, &p.CongestionInterval, number),
		optional(CongestionThreshold, &p.CongestionThreshold, number),
		optional(MTU, &p.MTU, number),
		optional(FaceName, &p.FaceName, text),
		optional(LinkCost, &p.LinkCost, number),
		optional(LinkHops, &p.LinkHops, number),
		optional(CostBeyond, &p.CostBeyond, number),
		optional(MeasureCost, &p.MeasureCost, number),
		optional(DiskCount, &p.DiskCount, number),
		optional(Scheme, &p.Scheme, text),
		repeated(SchemeParam, &p.SchemeParams, text),
		optional(Evict, &p.Evict, text),
		optional(Share, &p.Share, float),
	}
}

// Check reports a field that is needed and missing, or present and not allowed.
func (p *Parameters) Check(needed, allowed []Field) error {
	for _, f := range p.fields() {
		present, isNeeded := len(f.values()) > 0, slices.Contains(needed, f.typ)
		if isNeeded && !present {
			return fmt.Errorf("parameter %d is missing", f.typ)
		}
		if present && !isNeeded && !slices.Contains(allowed, f.typ) {
			return fmt.Errorf("parameter %d does not belong to this command", f.typ)
		}
	}
	return nil
}

// Component returns the parameters as the name component of a command.
func (p *Parameters) Component() ndn.Component { return wrap(typeParameters, p) }

// FromComponent reads the parameters in a command's name.
func (p *Parameters) FromComponent(c ndn.Component) error { return unwrap(c.Value, typeParameters, p) }

func wrap(typ uint32, m Message) ndn.Component {
	return ndn.Component{Type: ndn.Generic, Value: tlv.Append(nil, typ, Encode(m))}
}

var errWrongElement = errors.New("not the expected element")

func unwrap(wire []byte, want uint32, m Message) error {
	typ, value, _, err := tlv.Next(wire)
	if err != nil {
		return err
	}
	if typ != want {
		return errWrongElement
	}
	return Decode(value, m)
}

// Response is ControlResponse. It is also the error for a command that failed.
type Response struct {
	Code uint64
	Text string
	// Body is sent even when empty: without it, NDNd's tools hide the text.
	Body Parameters
}

func (r *Response) fields() []field {
	return []field{
		required(typeStatusCode, &r.Code, number),
		required(typeStatusText, &r.Text, text),
		required(typeParameters, &r.Body, nested[Parameters]()),
	}
}

func (r *Response) Error() string { return fmt.Sprintf("%s (status %d)", r.Text, r.Code) }

// Content returns the response as the content of a Data packet.
func (r *Response) Content() []byte { return wrap(typeResponse, r).Value }

// FromContent reads a response.
func (r *Response) FromContent(content []byte) error { return unwrap(content, typeResponse, r) }

// Or returns the value of an optional field, or a default.
func Or[T any](field *T, fallback T) T {
	if field == nil {
		return fallback
	}
	return *field
}

// Flag returns bit if set is true, and otherwise 0.
func Flag(set bool, bit uint64) uint64 {
	if set {
		return bit
	}
	return 0
}
