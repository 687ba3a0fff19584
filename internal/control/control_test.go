package control

import (
	"bytes"
	"fmt"
	"testing"

	"forwarderd/internal/testkit"
	"forwarderd/ndn"
)

func TestParametersAreWrittenInNFDsOrderAndReadInAny(t *testing.T) {
	p := Parameters{Name: new(ndn.MustParseName("/a")), Cost: new(uint64(300)), FaceID: new(uint64(1)), Origin: new(uint64(255))}
	const want = "680f" + "0703080161" + "690101" + "6f01ff" + "6a02012c"
	testkit.Equal(t, "encoding", fmt.Sprintf("%x", p.Component().Value), want)

	var read Parameters
	testkit.Check(t, read.FromComponent(ndn.Text("\x68\x11"+"\x6a\x02\x01\x2c"+"\x6f\x01\xff"+"\x03\x00"+"\x69\x01\x01"+"\x07\x03\x08\x01a")))
	testkit.Equal(t, "read with an unknown element", fmt.Sprintf("%x", read.Component().Value), want)
}

func TestAnErrorResponseStillHasABody(t *testing.T) {
	testkit.Equal(t, "encoding", fmt.Sprintf("%x", (&Response{Code: 404, Text: "x"}).Content()), "6509"+"66020194"+"670178"+"6800")
}

// settles checks that whatever decodes can be encoded, and reads back the same.
func settles[T any](t *testing.T, d Dataset[T], wire []byte) {
	records, err := d.Decode(wire)
	if err != nil {
		return
	}
	encoded := d.Encode(records...)
	again, err := d.Decode(encoded)
	testkit.Check(t, err)
	if !bytes.Equal(d.Encode(again...), encoded) {
		t.Fatalf("%T %x changes when it is read", records, encoded)
	}
}

func FuzzDecode(f *testing.F) {
	prefix := ndn.MustParseName("/a")
	f.Add(Encode(&Response{Code: 200, Body: Parameters{Name: &prefix, Strategy: &prefix, Share: new(1.5), SchemeParams: []string{"a=1"}}}))
	f.Add(RIB.Encode(RIBEntry{prefix, []Route{{Expiration: new(uint64(1))}}}))
	f.Add(Faces.Encode(FaceStatus{URI: "udp4://"}))
	f.Fuzz(func(t *testing.T, wire []byte) {
		settles(t, Dataset[Response]{record: nested[Response]()}, wire)
		settles(t, Dataset[FaceFilter]{record: nested[FaceFilter]()}, wire)
		settles(t, General, wire)
		settles(t, Faces, wire)
		settles(t, Channels, wire)
		settles(t, FIB, wire)
		settles(t, RIB, wire)
		settles(t, Strategies, wire)
		settles(t, Store, wire)
		settles(t, Router, wire)
		settles(t, Links, wire)
		settles(t, Caches, wire)
	})
}
