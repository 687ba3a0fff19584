package domain

import (
	"bytes"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"forwarderd/cs/scheme"
	"forwarderd/internal/testkit"
	"forwarderd/ndn"
)

func sealer(name, peer, key string, boot uint64) (*Sealer, *Member) {
	d := New(Config{Name: ndn.MustParseName(name), Key: []byte(key), Peers: []scheme.Peer{{Name: ndn.MustParseName(peer)}}}, boot<<50)
	return d.NewSealer(rand.New(rand.NewPCG(boot, 1))), d.Member(d.Peers()[0].ID)
}

// acquainted returns a and b, of which a has learnt b's clock at time 0.
func acquainted(t testing.TB) (a, b *Sealer, toB *Member) {
	a, toB = sealer("/a", "/b", "key", 1)
	b, _ = sealer("/b", "/a", "key", 2)
	r, ok := b.Open(0, testkit.Interest(a.Seal(0, toB, a.Keys().Current, Hello, time.Second)))
	testkit.Equal(t, "the first request is opened, and is untimely", ok && !r.Timely, true)
	reply, _ := a.OpenReply(0, testkit.Data(b.Reply(0, b.Keys().Current, CallChannel, r.Token, WrongClock)))
	testkit.Equal(t, "replied", reply.From, toB)
	return a, b, toB
}

func TestARequestIsObeyedOnce(t *testing.T) {
	a, b, toB := acquainted(t)
	request := testkit.Interest(bytes.Clone(a.Seal(time.Hour, toB, a.Keys().Current, Call, time.Second, []byte("do "), []byte("it"))))
	obeys := func(s *Sealer, now time.Duration) bool {
		r, ok := s.Open(now, request)
		return ok && r.Timely && string(r.Body) == "do it"
	}
	testkit.Equal(t, "at first", obeys(b, time.Hour), true)
	testkit.Equal(t, "at once again", obeys(b, time.Hour+time.Second), false)
	testkit.Equal(t, "once forgotten", obeys(b, time.Hour+time.Minute), false)
	restarted, _ := sealer("/b", "/a", "key", 3)
	testkit.Equal(t, "after a restart", obeys(restarted, time.Hour), false)
	testkit.Equal(t, "counted", b.Rejected(Replayed)+restarted.Rejected(Replayed), 3)

	stranger, _ := sealer("/b", "/a", "other key", 2)
	testkit.Equal(t, "with another key", obeys(stranger, time.Hour), false)
	testkit.Equal(t, "counted", stranger.Rejected(BadSignature), 1)
}

func TestNoByteCanBeChanged(t *testing.T) {
	a, b, toB := acquainted(t)
	request, reply := bytes.Clone(a.Seal(0, toB, a.Keys().Current, Lookup, time.Second, []byte("body"))), b.Reply(0, b.Keys().Current, DataChannel, make([]byte, 32), Done, []byte("body"))
	nameEnd := 4 + len(testkit.Interest(request).Name())
	for at := range request {
		var changed ndn.Interest
		wire := bytes.Clone(request)
		// The nonce and the lifetime are for the forwarders.
		wire[at] ^= 1
		if changed.Parse(wire) != nil || at >= nameEnd && at < nameEnd+10 {
			continue
		}
		if _, channel := Split(changed.Name()); channel != "" {
			_, ok := b.Open(0, &changed)
			testkit.Equal(t, "request opened", ok, false)
		}
	}
	for at := range reply {
		var changed ndn.Data
		wire := bytes.Clone(reply)
		wire[at] ^= 1
		if changed.Parse(wire) == nil {
			_, ok := a.OpenReply(0, &changed)
			testkit.Equal(t, "reply opened", ok, false)
		}
	}
}

func TestEnvelopesAllocateNothingAndHaveALimit(t *testing.T) {
	a, b, toB := acquainted(t)
	var interest ndn.Interest
	var data ndn.Data
	now, body := time.Duration(0), make([]byte, 8000)
	testkit.Equal(t, "allocations", testing.AllocsPerRun(100, func() {
		now += time.Second
		testkit.Check(t, interest.Parse(a.Seal(now, toB, a.Keys().Current, Lookup, time.Second, body[:50])))
		r, _ := b.Open(now, &interest)
		testkit.Check(t, data.Parse(b.Reply(now, b.Keys().Current, DataChannel, r.Token, Done, body)))
		if _, ok := a.OpenReply(now, &data); !ok {
			t.Fatal("the reply is refused")
		}
	}), 0)
	testkit.Equal(t, "too long", b.Reply(0, b.Keys().Current, DataChannel, body[:32], Done, body, body[:700]) == nil, true)
}

func TestAKeyOfTextIsTheSameHoweverItIsSaved(t *testing.T) {
	path := filepath.Join(t.TempDir(), "key")
	for _, text := range []string{"0123456789abcdef", "\ufeff0123456789abcdef\r\n", " 0123456789abcdef\n\n"} {
		testkit.Check(t, os.WriteFile(path, []byte(text), 0o600))
		key, err := LoadKey(path)
		testkit.Check(t, err)
		testkit.Equal(t, "key", string(key), "0123456789abcdef")
	}
	testkit.Check(t, os.WriteFile(path, []byte("short\n"), 0o600))
	_, err := LoadKey(path)
	testkit.Contains(t, err, "at least 16 bytes")
}
