package ping

import (
	"fmt"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"forwarderd/internal/client/app"
	"forwarderd/internal/testkit"
	"forwarderd/ndn"
)

func TestPingsKeepTheirPaceWhateverBecomesOfThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		defer near.Close()
		server, seen := app.NewConn(far), 0
		go func() {
			_ = server.Serve(func(p *app.Packet) error {
				time.Sleep(30 * time.Millisecond)
				seen++
				switch seen {
				case 1:
					return nil
				case 2:
					return server.Refuse(p, ndn.NackNoRoute)
				}
				return server.Answer(p, testkit.Answer(p.Interest.Name().String()))
			})
		}()
		var outcomes []string
		start := time.Now()
		testkit.Check(t, Run(app.NewConn(near), ndn.MustParseName("/p"), Options{Count: 3, Interval: time.Second, Timeout: 4 * time.Second}, func(o Outcome) {
			outcomes = append(outcomes, fmt.Sprint(time.Since(start), " ", o.RoundTrip, " ", o.Err))
		}))
		testkit.Equal(t, "outcomes", fmt.Sprintf("%q", outcomes), `["1.03s 30ms Nack: no route" "2.03s 30ms <nil>" "4s 4s timed out"]`)
	})
}
