package advertise

import (
	"log/slog"
	"time"

	"forwarderd/internal/control"
	"forwarderd/mgmt/internal/rib"
	"forwarderd/ndn"
)

var (
	localhost = ndn.MustParseName("/localhost")
	// daemonPrefix is where NLSR and NDNd's dv take commands.
	daemonPrefix = ndn.MustParseName("/localhost/nlsr")
)

// routingDaemon hears of the prefixes that clients register.
type routingDaemon struct {
	advertiser
	rib *rib.RIB
}

// ToRoutingDaemon returns the destination that is a routing daemon on this host.
func ToRoutingDaemon(routes *rib.RIB, emit func(interest []byte), log *slog.Logger) Destination {
	d := &routingDaemon{rib: routes}
	d.advertiser = advertiser{
		destination: daemonPrefix, offerOf: d.cheapestClient, emit: emit, log: log,
		Timing: Timing{Timeout: 2 * time.Second, FirstRetry: time.Second, LongestRetry: time.Minute},
	}
	return d
}

func (d *routingDaemon) OnChange(prefix ndn.Name, route rib.Route, added bool) {
	switch {
	case len(d.rib.Routes(daemonPrefix)) == 0:
		d.reset()
	case added && prefix.Equal(daemonPrefix): // a new daemon knows nothing
		for prefix := range d.rib.All() {
			if d.cheapestClient(prefix).wanted {
				d.update(prefix)
			}
		}
	case route.Origin == control.OriginClient && !prefix.HasPrefix(localhost):
		d.update(prefix)
	}
}

func (d *routingDaemon) Advance(now time.Time) time.Time { return d.advance(now) }

func (d *routingDaemon) cheapestClient(prefix ndn.Name) (o offer) {
	for _, route := range d.rib.Routes(prefix) {
		if route.Origin == control.OriginClient && !prefix.HasPrefix(localhost) && (!o.wanted || route.Cost < o.cost) {
			o = offer{wanted: true, cost: route.Cost}
		}
	}
	return o
}
