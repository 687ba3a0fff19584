package mgmt

import (
	"time"

	"forwarderd/internal/keychain"
	"forwarderd/mgmt/internal/advertise"
	"forwarderd/mgmt/internal/rib"
	"forwarderd/ndn"
)

// Propagation says how prefixes are registered with a gateway.
type Propagation struct {
	// Keychain is the folder of an ndn-cxx keychain, or "" for the one that its tools would use.
	Keychain string
	// Timeout is for the gateway's answer, and Refresh is how often it is told again.
	Timeout, Refresh time.Duration
	// The wait after a failure starts at FirstRetry, and doubles up to LongestRetry.
	FirstRetry, LongestRetry time.Duration
}

// DefaultPropagation has NFD's times, but for a sooner first retry.
func DefaultPropagation() *Propagation {
	return &Propagation{Timeout: 10 * time.Second, Refresh: 25 * time.Second, FirstRetry: 5 * time.Second, LongestRetry: time.Hour}
}

func (s *Server) startAdvertising() {
	o := &s.options
	if o.Readvertise {
		s.destinations = append(s.destinations, advertise.ToRoutingDaemon(s.rib, s.faces.Emit, o.Log))
	}
	if p := o.Propagation; p != nil {
		timing := advertise.Timing{Timeout: p.Timeout, Refresh: p.Refresh, FirstRetry: p.FirstRetry, LongestRetry: p.LongestRetry}
		s.destinations = append(s.destinations, advertise.ToGateway(s.rib, keychain.Locate(p.Keychain), timing, s.faces.Emit, o.Log))
	}
	s.rib.OnChange = func(prefix ndn.Name, route rib.Route, added bool) {
		for _, destination := range s.destinations {
			destination.OnChange(prefix, route, added)
		}
	}
}

// advertise returns when to call it again, or zero.
func (s *Server) advertise(now time.Time) (next time.Time) {
	for _, destination := range s.destinations {
		next = earliest(next, destination.Advance(now))
	}
	return next
}
