package face_test

import (
	"bytes"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"forwarderd/internal/control"
	"forwarderd/internal/testkit"
	"forwarderd/internal/testkit/routertest"
	"forwarderd/ndn"
)

func eachShardCount(t *testing.T, test func(*testing.T, *routertest.Router)) {
	for _, shards := range []int{1, 3, 16} {
		t.Run(fmt.Sprint(shards, " shards"), func(t *testing.T) { test(t, start(t, fmt.Sprint("shards = ", shards))) })
	}
}

func TestStreamsLoseNothingBetweenShards(t *testing.T) {
	eachShardCount(t, func(t *testing.T, r *routertest.Router) {
		const count = 900 // their Data fits the stream's queue
		r.Produce("/p", ofSize(8000))
		c := r.Peer("unix")
		for _, specOf := range []func(int) ndn.InterestSpec{
			func(i int) ndn.InterestSpec { return testkit.Ask(fmt.Sprint("/p/", i)) },
			func(int) ndn.InterestSpec { return testkit.Ask("/p/1") },
			func(i int) ndn.InterestSpec {
				spec := testkit.Ask(fmt.Sprint("/p/", i+count/2))
				spec.CanBePrefix = true
				return spec
			},
		} {
			var batch []byte
			var want, got []string
			for i := range count {
				spec := specOf(i)
				spec.Lifetime = time.Minute // the last one waits for the producer to answer all the others
				batch, want = append(batch, spec.Encode()...), append(want, spec.Name.String())
			}
			var writing sync.WaitGroup
			writing.Go(func() { _, _ = c.Write(batch) })
			for range count {
				wire := c.Next().Fragment
				uri := testkit.Data(wire).Name().String()
				testkit.Equal(t, "whole", bytes.Equal(wire, testkit.Sized(uri, 8000)), true)
				got = append(got, uri)
			}
			writing.Wait()
			testkit.Equal(t, "the answers are those asked for", slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))), true)
		}
	})
}

func TestOnePeersFragmentsMeet(t *testing.T) {
	eachShardCount(t, func(_ *testing.T, r *routertest.Router) {
		producer, consumer := r.Peer("udp4"), r.Peer("unix")
		r.Connect(producer.URI(), control.Parameters{}, "/p")
		var fragmenter ndn.Fragmenter
		for i := range uint64(50) {
			uri := fmt.Sprint("/p/", i)
			consumer.Ask(uri)
			producer.Next()
			count := fragmenter.Start(&ndn.Frame{Fragment: testkit.Sized(uri, 8000)}, 1400)
			fragmenter.Number(i * uint64(count))
			for range count {
				producer.Send(fragmenter.Next().Append(nil))
			}
			consumer.WantPacket(testkit.Sized(uri, 8000))
		}
	})
}
