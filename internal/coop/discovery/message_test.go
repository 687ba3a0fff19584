package discovery

import (
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"forwarderd/cs/scheme"
	"forwarderd/internal/coop/domain"
	"forwarderd/internal/testkit"
	"forwarderd/ndn"
)

func longestHello() *message {
	name := ndn.MustParseName("/" + strings.Repeat("n", domain.MaxName-4))
	return &message{identity{1, 2}, []record{{identity{scheme.SharedHash(name), 3}, 4, name, true, make([]adjacency, maxLinks)}}}
}

func TestTheLongestRecordFitsInAHello(t *testing.T) {
	b, keys := box{random: rand.New(rand.NewPCG(1, 1))}, &domain.Keys{Current: &domain.Key{Secret: []byte("key")}}
	_, wire := b.sealHello(keys.Current, longestHello())
	opened, _, err := b.openHello(keys, testkit.Interest(wire))
	testkit.Check(t, err)
	testkit.Equal(t, "opened", reflect.DeepEqual(opened, longestHello()), true)
}

func FuzzMessage(f *testing.F) {
	f.Add((&message{identity{1, 2}, []record{{Name: ndn.MustParseName("/a"), Links: []adjacency{{Neighbor: 1}}}}}).encode())
	f.Fuzz(func(t *testing.T, wire []byte) {
		m, err := decode(wire)
		if err != nil {
			return
		}
		again, err := decode(m.encode())
		testkit.Check(t, err)
		testkit.Equal(t, "encoded and decoded again", reflect.DeepEqual(again, m), true)
	})
}
