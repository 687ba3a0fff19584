package transfer

import (
	"bytes"
	"testing"
	"testing/synctest"
	"time"

	"forwarderd/internal/testkit"
	"forwarderd/ndn"
)

func TestNothingIsAskedPastTheEnd(t *testing.T) {
	for _, marksEverySegment := range []bool{true, false} {
		for _, segments := range []uint64{1, 2, 3, 5, singleSteps + 1, 40, 1000} {
			synctest.Test(t, func(t *testing.T) {
				name, last := prefix.Append(ndn.Numbered(ndn.Version, 1)), segments-1
				var pastTheEnd uint64
				conn := network(t, func(i *ndn.Interest) *ndn.Frame {
					data := ndn.DataSpec{Name: i.Name()}
					switch segment, _ := i.Name().At(-1).Number(ndn.Segment); {
					case segment > last:
						pastTheEnd++
						return nil
					case segment == last || marksEverySegment:
						data.FinalBlock = ndn.Numbered(ndn.Segment, last)
					}
					return &ndn.Frame{Fragment: data.Encode()}
				})
				result, err := Fetch(conn, Object{Name: name}, &bytes.Buffer{}, Options{Window: DefaultWindow})
				testkit.Check(t, err)
				testkit.Equal(t, "segments", uint64(result.Segments), segments)
				synctest.Wait()
				if pastTheEnd > 0 && (marksEverySegment || segments <= singleSteps+1 || pastTheEnd >= segments) {
					t.Fatalf("%d Interests past the end of %d segments", pastTheEnd, segments)
				}
			})
		}
	}
}

func TestALostRouteIsAwaitedForALimitedTime(t *testing.T) {
	for gone, want := range map[time.Duration]string{20 * time.Second: "", time.Hour: "gave up after 30s, as no route leads to a producer"} {
		synctest.Test(t, func(t *testing.T) {
			p, content := publish(t, 10_000)
			back, asked := time.Now().Add(gone), 0
			conn := network(t, func(i *ndn.Interest) *ndn.Frame {
				asked++
				if asked > 30 && time.Now().Before(back) {
					return &ndn.Frame{Fragment: i.Wire(), Nack: ndn.NackNoRoute}
				}
				return p.frame(i)
			})
			object, err := Discover(conn, prefix)
			testkit.Check(t, err)
			var out bytes.Buffer
			_, err = Fetch(conn, object, &out, Options{Window: DefaultWindow, Patience: DefaultPatience})
			if want != "" {
				testkit.Contains(t, err, want)
				return
			}
			testkit.Check(t, err)
			testkit.Equal(t, "content", out.String(), string(content))
		})
	}
}
