package integration

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"

	"forwarderd/internal/control"
	"forwarderd/internal/testkit"
	"forwarderd/internal/testkit/routertest"
	"forwarderd/ndn"
)

func TestUtilCacheKeepsTheDearUpstreamsDataAndLCEDoesNot(t *testing.T) {
	const names, capacity = 200, 100
	router := newNode(t).start(fmt.Sprintf("[cs]\nmax_packets = %d\n", capacity))
	for prefix, cost := range map[string]string{"/cheap": "1", "/dear": "100"} {
		upstream := newNode(t).start(loopbackPorts)
		upstream.Produce(prefix, routertest.OfSize(1000))
		router.run(forwarderd, "face", "add", upstream.Channel("udp4"), "--cost", cost)
		router.run(forwarderd, "route", "add", prefix, upstream.Channel("udp4"))
	}

	var answered atomic.Int64
	var traffic sync.WaitGroup
	var finished atomic.Bool
	var paused sync.Mutex // the cache is counted shard by shard
	defer traffic.Wait()
	defer finished.Store(true)
	consumer := router.Dial()
	traffic.Go(func() {
		for random := rand.New(rand.NewPCG(1, 1)); !finished.Load(); answered.Add(1) {
			uri := fmt.Sprintf("/%s/%d", []string{"cheap", "dear"}[random.IntN(2)], random.IntN(names))
			paused.Lock()
			_, err := consumer.Express(ndn.InterestSpec{Name: ndn.MustParseName(uri)})
			paused.Unlock()
			if err != nil {
				t.Errorf("%s: %v", uri, err)
				return
			}
		}
	})

	for _, phase := range []struct {
		scheme      string
		least, most uint64
	}{{"lce", 30, 70}, {"utilcache", 90, 100}, {"lce", 30, 70}} {
		router.run(forwarderd, "cache", "set", "/", phase.scheme)
		enough := answered.Load() + 20*capacity
		eventually(t, "the cache has turned over", func() bool { return answered.Load() >= enough })
		dear := func() uint64 {
			paused.Lock()
			defer paused.Unlock()
			testkit.Equal(t, "cached", router.Metric("cs_packets", `scheme="`+phase.scheme+`"`), capacity)
			return *router.Command("cs/erase", control.Parameters{Name: routertest.Name("/dear")}).Count
		}()
		t.Logf("under %s, %d of %d cached packets are dear", phase.scheme, dear, capacity)
		if dear < phase.least || dear > phase.most {
			t.Errorf("want %d to %d", phase.least, phase.most)
		}
	}
}
