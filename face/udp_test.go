package face_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"forwarderd/face"
	"forwarderd/internal/control"
	"forwarderd/internal/testkit"
	"forwarderd/internal/testkit/routertest"
	"forwarderd/ndn"
)

func TestUDPPeerGetsAnOnDemandFace(t *testing.T) {
	for scheme, address := range map[string]string{"udp4": "127.0.0.1:0", "udp6": "[::1]:0"} {
		t.Run(scheme, func(t *testing.T) {
			if scheme == "udp6" {
				needIPv6(t)
			}
			r := start(t, fmt.Sprintf("listen.udp = %q", address))
			r.Produce("/p", ofSize(500))
			peer := r.Peer(scheme)
			peer.Send((&ndn.Frame{Fragment: testkit.Ask("/p/1").Encode(), PitToken: []byte("token")}).Append(nil))
			reply := peer.WantPacket(testkit.Sized("/p/1", 500))
			testkit.Equal(t, "token", string(reply.PitToken), "token")

			f := r.Face(peer.URI())
			testkit.Equal(t, "persistency", f.Persistency, uint64(face.OnDemand))
			testkit.Equal(t, "scope of loopback UDP", f.Scope, 0)
			testkit.Equal(t, "packets", f.Packets, control.Packets{InInterests: 1, OutData: 1})
			testkit.Equal(t, "bytes out", f.OutBytes, uint64(reply.Size()))
		})
	}
}

// segmented sends datagrams of one size in one call, which GRO hands over joined.
func segmented(t *testing.T, peer *routertest.Peer, datagrams [][]byte) {
	control := make([]byte, unix.CmsgSpace(2))
	header := (*unix.Cmsghdr)(unsafe.Pointer(&control[0]))
	header.Level, header.Type = unix.SOL_UDP, unix.UDP_SEGMENT
	header.SetLen(unix.CmsgLen(2))
	binary.NativeEndian.PutUint16(control[unix.SizeofCmsghdr:], uint16(len(datagrams[0])))
	_, _, err := peer.Conn.(*net.UDPConn).WriteMsgUDP(slices.Concat(datagrams...), control, nil)
	testkit.Check(t, err)
}

func TestBatchesOfMixedSizesReachTheRightPeersWhole(t *testing.T) {
	sizes := []int{500, 500, 500, 400, 500, 900, 900, 2000, 400, 400}
	data := func(name ndn.Name) []byte {
		n, _ := name.At(-1).Number(ndn.Segment)
		return testkit.Sized(name.String(), sizes[int(n)%len(sizes)])
	}
	r := start(t, "")
	r.Produce("/p", func(i *ndn.Interest) []byte { return data(i.Name()) })
	peers := []*routertest.Peer{r.Peer("udp4"), r.Peer("udp4"), r.Peer("udp4")}
	const count = 60
	for range 2 { // misses, and then hits
		for p, peer := range peers {
			var batch [][]byte
			for i := range count {
				batch = append(batch, testkit.Ask(fmt.Sprintf("/p/%d/seg=%d", p, i)).Encode())
			}
			segmented(t, peer, batch)
		}
		for p, peer := range peers {
			got := map[string]bool{}
			for range count {
				wire := peer.Next().Fragment
				name := testkit.Data(wire).Name()
				got[name.String()] = bytes.Equal(wire, data(name))
			}
			for i := range count {
				testkit.Equal(t, "arrived whole", got[fmt.Sprintf("/p/%d/seg=%d", p, i)], true)
			}
		}
	}
	testkit.Equal(t, "hits", r.Metric("cs_hits_total"), count*len(peers))
}

func TestFragmentsAreMadeAndJoined(t *testing.T) {
	const mtu = 300
	r := start(t, "")
	r.Produce("/down", ofSize(8800))
	peer := r.Peer("udp4")
	r.Connect(peer.URI(), control.Parameters{MTU: new(uint64(mtu))}, "/up")

	peer.Ask("/down/1")
	reassembler := ndn.NewReassembler(1)
	for complete := false; !complete; {
		piece := peer.Next()
		if piece.Size() > mtu {
			t.Fatalf("a piece has %d bytes", piece.Size())
		}
		var err error
		complete, err = reassembler.Add(0, 0, piece)
		testkit.Check(t, err)
		if complete && !bytes.Equal(piece.Fragment, testkit.Sized("/down/1", 8800)) {
			t.Fatal("the pieces make another packet")
		}
	}

	consumer, data := r.Peer("unix"), testkit.Sized("/up/1", 5000)
	consumer.Ask("/up/1")
	peer.Next()
	var fragmenter ndn.Fragmenter
	var pieces [][]byte
	for range fragmenter.Start(&ndn.Frame{Fragment: data}, mtu) {
		pieces = append(pieces, fragmenter.Next().Append(nil))
	}
	for _, piece := range slices.Backward(pieces) {
		peer.Send(piece)
	}
	consumer.WantPacket(data)
}

func TestMalformedDatagramsAreCountedAndMakeNoFace(t *testing.T) {
	r := start(t, "")
	stranger, interest := r.Peer("udp4"), testkit.Ask("/p").Encode()
	bad := [][]byte{{}, {0xff}, []byte("GET / HTTP/1.1\r\n"), interest[:len(interest)-1], append(interest, 0), {5, 2, 7, 0}, make([]byte, 20000)}
	for _, wire := range bad {
		stranger.Send(wire)
	}
	wantDrops(r, "malformed", len(bad))
	testkit.Equal(t, "face", r.Face(stranger.URI()), nil)
	stranger.Send(interest)
	testkit.Equal(t, "answer to a good one", stranger.Next().Nack, ndn.NackNoRoute)
}

func TestOnDemandPeersGetAtMostHalfTheFaces(t *testing.T) {
	r := start(t, "limits.faces = 8")
	for range 4 {
		peer := r.Peer("udp4")
		peer.Ask("/p")
		peer.Next()
	}
	r.Peer("udp4").Ask("/p")
	wantDrops(r, "refused_peer", 1)

	// With this client's, three are left.
	for port, want := range []uint64{control.StatusOK, control.StatusOK, control.StatusOK, control.StatusBusy} {
		uri := fmt.Sprint("udp4://127.0.0.1:", 1+port)
		testkit.Equal(t, uri, routertest.Status(t, r.Conn(), "faces/create", control.Parameters{URI: &uri}), want)
	}
}

func TestUDPFaceWorksWithNoListeningChannel(t *testing.T) {
	far, near := start(t, ""), start(t, "[listen]")
	far.Produce("/p", ofSize(500))
	near.Connect(far.Channel("udp4"), control.Parameters{}, "/p")
	consumer := near.Peer("unix")
	consumer.Ask("/p/1")
	consumer.WantPacket(testkit.Sized("/p/1", 500))

	// The port that it had to open is not a way in.
	port := netip.MustParseAddrPort(near.Face(far.Channel("udp4")).LocalURI[len("udp4://"):]).Port()
	routertest.Dial(t, "udp4", fmt.Sprint("127.0.0.1:", port)).Ask("/p/1")
	wantDrops(near, "refused_peer", 1)
}

func TestRepliesComeFromTheAddressThatThePeerUsed(t *testing.T) {
	r := start(t, `listen.udp = "0.0.0.0:0"`)
	port := netip.MustParseAddrPort(r.Address("udp4")).Port()
	for _, host := range []string{"127.0.0.2", "127.0.0.3"} {
		peer := routertest.Dial(t, "udp4", fmt.Sprint(host, ":", port))
		peer.Ask("/p")
		testkit.Equal(t, "reply", peer.Next().Nack, ndn.NackNoRoute)
	}
}

func TestAPeerThatIsNotThereTakesNoFaceDown(t *testing.T) {
	r := start(t, "")
	gone := r.Peer("udp4")
	r.Connect(gone.URI(), control.Parameters{}, "/p")
	testkit.Check(t, gone.Close())
	consumer := r.Peer("unix")
	for i := range 3 {
		consumer.Ask(fmt.Sprint("/p/", i))
		eventually(t, "it is sent", func() bool { return r.Face(gone.URI()).OutInterests == uint64(i+1) })
	}
	testkit.Equal(t, "faces down", r.Metric("faces_down"), 0)
}
