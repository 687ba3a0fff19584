// Package config reads a router's configuration. docs/configuration.md lists the keys.
package config

import (
	_ "embed"
	"log/slog"
	"net/netip"
	"os"
	"strings"
	"time"

	"forwarderd/cs"
	"forwarderd/cs/scheme"
	"forwarderd/face"
	"forwarderd/fw"
	"forwarderd/internal/textfile"
	"forwarderd/mgmt"
	"forwarderd/ndn"
)

// Limits on a configuration.
const (
	MaxFileSize = 128 << 20
	MaxShards   = 64
)

const defaultCapacity = 256 << 20

// DefaultText is a commented file that means the same as no file.
//
//go:embed default.toml
var DefaultText string

// Config is a valid configuration.
type Config struct {
	Name   ndn.Name
	Shards int // 0 for one per usable core
	// Cores, unless empty, are those that the shards keep to.
	Cores    []int
	LogLevel slog.Level
	LogJSON  bool
	// User and Group, unless empty, are who the process becomes once it is listening.
	User, Group string
	// Listen is nil for the default: the Unix socket, and the rest on loopback.
	Listen *Listen

	Capacity cs.Usage
	// PacketsOnly has the capacity in bytes follow that in packets, and so never bind.
	PacketsOnly     bool
	Switches        cs.Switches
	NoXDP           bool
	OnDemand        OnDemand
	Unsolicited     fw.Unsolicited
	Regions         []ndn.Name
	DefaultHopLimit uint8
	Limits          Limits
	IdleTimeout     time.Duration
	// UDPMTU and NoMarking are as in face.Limits.
	UDPMTU    int
	NoMarking bool

	// Disk is nil for a router that has no disk tier.
	Disk        *Disk
	DiskChoices []DiskChoice

	Management Management
	// DomainKeyFile is "" for a router that is in no cooperation domain.
	DomainKeyFile string
	// KeyOverlap is how long a key is still accepted after a reload has replaced it.
	KeyOverlap time.Duration
	// Discover, if nil, is true unless there are Neighbors.
	Discover  *bool
	Neighbors []scheme.Peer
	// NeighborCostsSet is true if some neighbor's cost is the operator's own figure.
	NeighborCostsSet bool

	Faces      []Face
	Routes     []Route
	Strategies []fw.StrategyChoice
	Caching    []cs.Setting

	// FromNFD is true for a file in NFD's syntax, which is also started and reloaded in NFD's way.
	FromNFD bool
	// Notes name the settings of the file that have no effect, or not the one intended.
	Notes []string
}

func (c *Config) addNote(note string) {
	const most = 100
	switch {
	case len(c.Notes) < most:
		c.Notes = append(c.Notes, note)
	case len(c.Notes) == most:
		c.Notes = append(c.Notes, "more settings have no effect")
	}
}

// Listen says what to open. What is empty stays closed.
type Listen struct {
	Unix                string
	UDP, TCP, WebSocket []netip.AddrPort
	WebSocketOrigins    []string
	// Ethernet and Multicast select interfaces, as in face.Interfaces.
	Ethernet, Multicast []string
	// EthernetMulticast, unless nil, replaces Ethernet as the interfaces that get a multicast face.
	EthernetMulticast []string
	// EthernetGroup is zero for NFD's.
	EthernetGroup [6]byte
	// EthernetAdHoc, unless nil, replaces AdHoc for the Ethernet faces.
	EthernetAdHoc *bool
	// LocalTCP is as in face.Limits.
	LocalTCP []string
	// MulticastGroups has at most one group of each IP family.
	MulticastGroups []netip.AddrPort
	// AdHoc lets the multicast faces send a packet back out on the link that it came from.
	AdHoc   bool
	Metrics string
	// Pprof serves profiles beside the metrics.
	Pprof bool
}

// OnDemand restricts the UDP faces that peers make.
type OnDemand struct {
	// Allow is nil to allow every address.
	Allow []netip.Prefix
	// Rate is bytes a second to one host, or 0 for no limit.
	Rate int64
	// MTU bounds the frames of UDP and Ethernet faces alike, or is 0 to take it from the link.
	MTU int
}

// Management says who may manage the router.
type Management struct {
	// Group is a group's name or number, or "".
	Group string
	// TrustedKeys and AnnouncementKeys are the paths of certificates or public keys.
	TrustedKeys, AnnouncementKeys []string
	Readvertise                   bool
	// TrustLoopbackTCP gives full rights to the TCP peers on loopback.
	TrustLoopbackTCP bool
	// RefusedSchemes are those, such as udp6, of the faces that no command may make.
	RefusedSchemes []string
	Trust          mgmt.Trust
	Authorizations []Authorization
	// Propagation is nil unless prefixes are registered with a gateway.
	Propagation *mgmt.Propagation
}

// Limits bounds the router's tables.
type Limits struct {
	PITEntries, PITBytes                        int64
	Faces, RoutesPerFace                        int
	StreamQueue, PartialPackets, ManagementRate int
}

// Face is a face to make at the start.
type Face struct {
	Remote face.URI
	face.Settings
}

// Route is a static route.
type Route struct {
	Prefix             ndn.Name
	Face               string // the name of one of the Faces, or of a multicast face
	Cost               uint64
	NoInherit, Capture bool
}

// Default returns the configuration of a router that is given no file.
func Default() *Config {
	host, err := os.Hostname()
	if err != nil || host == "" || host == "localhost" || host == "localhop" {
		host = "router" // those two names could not be routed to
	}
	return &Config{
		Name:     ndn.Name(nil).Append(ndn.Text(host)),
		Capacity: cs.Usage{Bytes: defaultCapacity, Packets: cs.DefaultPackets(defaultCapacity)},
		Limits: Limits{
			PITEntries: fw.DefaultPITEntries, PITBytes: fw.DefaultPITBytes, Faces: face.DefaultMaxFaces, RoutesPerFace: mgmt.DefaultRoutesPerFace,
			StreamQueue: face.DefaultStreamQueue, PartialPackets: face.DefaultPartialPackets, ManagementRate: mgmt.DefaultRequestRate,
		},
		Management:  Management{Readvertise: true},
		KeyOverlap:  defaultKeyOverlap,
		IdleTimeout: face.DefaultIdleTimeout,
	}
}

// Load reads a file in TOML, or in the syntax of nfd.conf. Its error names the file, line and key of each fault.
func Load(path string) (*Config, error) {
	raw, err := textfile.Read(path, MaxFileSize)
	if err != nil {
		return nil, err
	}
	return Parse(path, raw)
}

// Parse is Load for a file's bytes.
func Parse(path string, raw []byte) (*Config, error) {
	text, err := textfile.Decode(path, raw)
	if err != nil {
		return nil, err
	}
	if isNFD(path, text) {
		return parseNFD(path, text)
	}
	doc, err := parseDocument(path, text)
	if err != nil {
		return nil, err
	}
	c := Default()
	c.read(doc.root())
	if len(doc.values) == 0 && strings.HasSuffix(path, ".conf") {
		c.addNote(path + ": the file has no settings, so the router's own defaults apply, and not NFD's")
	}
	if err := doc.err(); err != nil {
		return nil, err
	}
	return c, nil
}
