package testkit

import (
	"bytes"
	"strings"
	"sync/atomic"
	"time"

	"pgregory.net/rapid"

	"forwarderd/ndn"
)

var lastNonce atomic.Uint32

// Ask describes an Interest with a nonce that no other has.
func Ask(uri string) ndn.InterestSpec {
	return ndn.InterestSpec{Name: ndn.MustParseName(uri), Nonce: lastNonce.Add(1)}
}

// Answer encodes Data that stays fresh for a minute and holds its own name.
func Answer(uri string) []byte {
	return ndn.DataSpec{Name: ndn.MustParseName(uri), Freshness: time.Minute, Content: []byte(uri)}.Encode()
}

// pattern counts upwards. Its length is prime, so that bytes out of place show.
var pattern = func() []byte {
	counted := make([]byte, 251)
	for i := range counted {
		counted[i] = byte(i)
	}
	return counted
}()

// Counted returns size bytes that count upwards, over and over.
func Counted(size int) []byte {
	return bytes.Repeat(pattern, size/len(pattern)+1)[:size]
}

// Sized encodes fresh Data of exactly size bytes.
func Sized(uri string, size int) []byte {
	spec := ndn.DataSpec{Name: ndn.MustParseName(uri), Freshness: time.Minute}
	filling := Counted(size)
	for content := size; content >= 0; content-- {
		spec.Content = filling[:content]
		wire := spec.Encode()
		if len(wire) == size {
			return wire
		}
		content -= max(len(wire)-size-8, 0)
	}
	panic("no Data has that size")
}

// Interest parses a packet that is known to be valid.
func Interest(wire []byte) *ndn.Interest {
	interest := &ndn.Interest{}
	if err := interest.Parse(wire); err != nil {
		panic(err)
	}
	return interest
}

// Data parses a packet that is known to be valid.
func Data(wire []byte) *ndn.Data {
	data := &ndn.Data{}
	if err := data.Parse(wire); err != nil {
		panic(err)
	}
	return data
}

// Names draws from so few names that they often collide and nest.
func Names(minLength int) *rapid.Generator[ndn.Name] {
	components := rapid.SliceOfN(rapid.SampledFrom([]string{"a", "b", "ab"}), minLength, 3)
	return rapid.Map(components, func(parts []string) ndn.Name { return ndn.MustParseName("/" + strings.Join(parts, "/")) })
}
