package integration

import (
	"fmt"
	"strings"
	"testing"

	"forwarderd/internal/control"
	"forwarderd/internal/testkit"
	"forwarderd/internal/testkit/routertest"
	"forwarderd/ndn"
)

const (
	everyAddress = "udp = ['0.0.0.0:6363', '[::]:6363']\n"
	noCache      = "[[prefix]]\nname = '/'\ncache = 'none'\n"
)

// pair returns two hosts on a cable, the consumer at end 1.
func pair(t *testing.T, mtu int) (consumer, producer *host, c cable) {
	t.Parallel()
	consumer, producer = newHost(t), newHost(t)
	return consumer, producer, connect(consumer, producer, 1, mtu)
}

func (h *host) wantFile(prefix, content string) {
	h.t.Helper()
	h.wantOutput(content, forwarderd, "get", prefix)
}

func (h *host) awaitDown(face string, down int) {
	h.t.Helper()
	eventually(h.t, fmt.Sprint("faces_down is ", down), func() bool { return h.Metric("faces_down", `face="`+face+`"`) == down })
}

func TestTransfersFitTheMTU(t *testing.T) {
	for _, mtu := range []int{1280, 1500} {
		for _, kind := range []string{"ethernet", "ipv6"} {
			t.Run(fmt.Sprint(kind, "-", mtu), func(t *testing.T) {
				consumer, producer, c := pair(t, mtu)
				uri, local, room := c.udp6(2), "", mtu-48
				if kind == "ethernet" {
					uri, local, room = c.ether(2), "local = 'dev://eth1'", mtu
				}
				producer.start(everyAddress + "ethernet = 'eth1'\n")
				consumer.start(towards(uri, local))
				_, content := producer.serve("/film", 5_000_000)
				consumer.wantFile("/film", content)
				testkit.Equal(t, "MTU", int(*consumer.Face(uri).MTU), room)
				testkit.Equal(t, "frames refused", producer.Drops("send_failed")+producer.Drops("over_mtu"), 0)
			})
		}
	}
}

func TestANarrowerPathTakesNoFaceDown(t *testing.T) {
	consumer, producer, c := pair(t, 1500)
	producer.start(everyAddress + noCache)
	_, content := producer.serve("/film", 1_000_000)
	for _, uri := range []string{c.udp4(2), c.udp6(2)} {
		for _, mtu := range []string{"1500", "1280"} {
			consumer.ip("link set eth1 mtu " + mtu)
			producer.ip("link set eth1 mtu " + mtu)
			if mtu == "1500" {
				consumer.start(everyAddress + noCache + towards(uri, ""))
			}
			consumer.wantFile("/film", content)
		}
		testkit.Equal(t, "faces down", producer.Metric("faces_down")+consumer.Metric("faces_down"), 0)
		consumer.daemon.stop()
	}
}

func TestEthernetFollowsItsLink(t *testing.T) {
	consumer, producer, c := pair(t, 1500)
	producer.start("ethernet = 'eth1'\n")
	consumer.start(noCache + towards(c.ether(2), "local = 'dev://eth1'"))
	_, content := producer.serve("/film", 500_000)
	consumer.wantFile("/film", content)
	id := consumer.Face(c.ether(2)).ID
	recovers := func() {
		t.Helper()
		consumer.awaitDown("up", 0)
		producer.awaitDown("eth1-ether", 0)
		consumer.wantFile("/film", content)
		testkit.Equal(t, "face", consumer.Face(c.ether(2)).ID, id)
	}

	for _, end := range []*host{consumer, producer} {
		end.ip("link set eth1 down")
		consumer.awaitDown("up", 1)
		end.ip("link set eth1 up")
		recovers()
	}
	for _, mtu := range []uint64{9000, 600} {
		for _, h := range []*host{consumer, producer} {
			h.ip(fmt.Sprint("link set eth1 mtu ", mtu))
		}
		eventually(t, "both ends know the MTU", func() bool {
			return *consumer.Face(c.ether(2)).MTU == min(mtu, ndn.MaxFrameSize) && *producer.Face(c.ether(1)).MTU == min(mtu, ndn.MaxFrameSize)
		})
		recovers()
	}
	consumer.ip("link delete eth1")
	consumer.awaitDown("up", 1)
	connect(consumer, producer, 1, 1500)
	recovers()
}

func TestReliabilityHidesFrameLoss(t *testing.T) {
	for _, kind := range []string{"ethernet", "udp"} {
		t.Run(kind, func(t *testing.T) {
			consumer, producer, c := pair(t, 1500)
			for end, h := range []*host{consumer, producer} {
				h.lose(c, 5)
				if kind == "udp" {
					h.ip("link set eth1 gso_max_segs 1") // or whole runs of frames would be lost as one
					h.start(everyAddress + towards(c.udp4(2-end), "reliability = true"))
				} else {
					h.start(towards(c.ether(2-end), "local = 'dev://eth1'\nreliability = true"))
				}
			}
			_, content := producer.serve("/film", 4_000_000)
			consumer.wantFile("/film", content)

			// Unrepaired, 30% of the 500 exchanges of 7 frames would fail, and be asked again.
			asked, repeated := consumer.Metric("face_packets_total", `face="up"`, `direction="out"`), producer.Metric("face_retransmissions_total")
			if repeated < 50 || asked > 575 {
				t.Errorf("%d Interests were sent, and %d frames repeated", asked, repeated)
			}
		})
	}
}

func TestASFLeavesADeadUpstream(t *testing.T) {
	t.Parallel()
	consumer := newHost(t).start("[[prefix]]\nname = '/p'\nstrategy = 'asf'\n")
	upstreams := map[string]*host{}
	for subnet := 1; subnet <= 2; subnet++ {
		upstream := newHost(t)
		uri := connect(consumer, upstream, subnet, 1500).udp4(2)
		upstream.start(everyAddress).Produce("/p", routertest.OfSize(400))
		consumer.Connect(uri, control.Parameters{}, "/p")
		upstreams[uri] = upstream
	}
	sent := 0
	ping := func() (answered bool) {
		sent++
		spec := testkit.Ask(fmt.Sprint("/p/", sent))
		spec.Lifetime = routertest.Patience / 50
		_, err := consumer.Conn().Express(spec)
		return err == nil
	}
	eventually(t, "an upstream answers", ping)
	for uri, upstream := range upstreams {
		if consumer.Face(uri).InData > 0 {
			upstream.daemon.stop()
			break
		}
	}
	inARow := 0
	eventually(t, "the other answers every time", func() bool {
		inARow++
		if !ping() {
			inARow = 0
		}
		return inARow == 20
	})
}

func TestAMulticastFaceHearsOnlyItsOwnLink(t *testing.T) {
	for _, kind := range []string{"ether", "udp4", "udp6"} {
		t.Run(kind, func(t *testing.T) {
			consumer, producer, _ := pair(t, 1500)
			connect(consumer, producer, 2, 1500)
			const listen = "ethernet = ['eth1', 'eth2']\nmulticast = ['eth1', 'eth2']\n"
			used := "eth2-" + kind
			producer.start(listen).awaitDown(used, 0)
			consumer.start(listen+fmt.Sprintf("[[route]]\nprefix = '/'\nface = %q\n", used)).awaitDown(used, 0)
			_, content := producer.serve("/film", 500_000)
			consumer.wantFile("/film", content)
			testkit.Equal(t, "Interests on other faces",
				producer.Metric("face_packets_total", `face="eth`, `direction="in"`), producer.Metric("face_packets_total", used, `direction="in"`))
			testkit.Equal(t, "own Interests heard", consumer.Metric("face_packets_total", used, `direction="in"`, `type="interest"`), 0)
		})
	}
}

func TestSelfLearningFindsAProducer(t *testing.T) {
	consumer, producer, _ := pair(t, 1500)
	const configuration = "ethernet = 'eth1'\n[[prefix]]\nname = '/'\nstrategy = 'self-learning'\n"
	_, content := producer.start(configuration).serve("/film", 100_000)
	consumer.start(configuration).wantFile("/film", content)
	if routes := consumer.run(forwarderd, "route", "list"); !strings.Contains(routes, "/film") || !strings.Contains(routes, "prefixann") {
		t.Fatalf("no route was learnt:\n%s", routes)
	}
}

func TestASlowLinkGetsCongestionMarks(t *testing.T) {
	needPrograms(t, "tc")
	for _, kind := range []string{"ethernet", "udp"} {
		t.Run(kind, func(t *testing.T) {
			consumer, producer, c := pair(t, 1500)
			producer.run(strings.Fields("tc qdisc add dev eth1 root tbf rate 20mbit burst 70k limit 400k")...)
			producer.start(everyAddress + "ethernet = 'eth1'\n")
			if kind == "udp" {
				consumer.start(towards(c.udp4(2), ""))
			} else {
				consumer.start(towards(c.ether(2), "local = 'dev://eth1'"))
			}
			_, content := producer.serve("/film", 4_000_000)
			consumer.wantFile("/film", content)
			testkit.Equal(t, "marked", producer.Metric("face_congestion_marks_total", `face="on-demand:`) > 0, true)
		})
	}
}
