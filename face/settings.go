package face

import (
	"fmt"
	"time"

	"forwarderd/face/internal/link"
	"forwarderd/ulcheader"
)

// MinMTU is the smallest MTU that a face may be given.
const MinMTU = link.MinMTU

// Persistency says what ends a face. The values are NFD's.
type Persistency uint8

// Persistencies.
const (
	// Persistent faces last until they are destroyed or their connection fails.
	Persistent Persistency = iota
	// OnDemand faces are made by a peer, and also end when it goes quiet.
	OnDemand
	// Permanent faces outlast failures, and reconnect.
	Permanent
)

var persistencyNames = [...]string{Persistent: "persistent", OnDemand: "on-demand", Permanent: "permanent"}

func (p Persistency) String() string {
	if int(p) < len(persistencyNames) {
		return persistencyNames[p]
	}
	return fmt.Sprint(uint8(p))
}

// MarshalText writes the name.
func (p Persistency) MarshalText() ([]byte, error) { return []byte(p.String()), nil }

// Settings is what an operator can choose for a face.
type Settings struct {
	// Name is a label for people; it may be empty.
	Name        string
	Persistency Persistency
	Link        ulcheader.Link
	CostSource  CostSource
	// MTU bounds the frames of a datagram face. 0 takes it from the link.
	MTU         int
	LocalFields bool
	// Reliable turns on NDNLPv2 link reliability, which both ends need.
	Reliable bool
	Marking  Marking
}

// Marking says when packets get a congestion mark: once the face's queue has
// held more than Threshold bytes for an Interval.
type Marking struct {
	On        bool
	Interval  time.Duration
	Threshold int
}

// DefaultSettings returns the settings of a face to another host.
func DefaultSettings() Settings {
	return Settings{
		Link:    ulcheader.Link{Cost: ulcheader.CostUnit, Hops: 1},
		Marking: Marking{On: true, Interval: 100 * time.Millisecond, Threshold: 64 << 10},
	}
}

// InitialSettings is DefaultSettings under the System's Limits.
func (s *System) InitialSettings() Settings { return s.table.initialSettings() }

func (t *faceTable) initialSettings() Settings {
	settings := DefaultSettings()
	settings.Marking.On = !t.env.Limits.Load().NoMarking
	return settings
}

// onDemandSettings returns the settings of a face that a peer has made.
func (t *faceTable) onDemandSettings(local bool) Settings {
	settings := t.initialSettings()
	settings.Persistency = OnDemand
	if local {
		settings.Link = ulcheader.Link{}
	}
	return settings
}

// groupSettings returns the settings of a multicast face.
func (t *faceTable) groupSettings(name string) Settings {
	settings := t.initialSettings()
	settings.Name, settings.Persistency = name, Permanent
	return settings
}
