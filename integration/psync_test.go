package integration

import (
	"testing"

	"forwarderd/internal/control"
	"forwarderd/internal/testkit/routertest"
)

// Each stream of PSync's examples first publishes at a random time within a
// minute, so with this many an update comes in about a second.
const psyncStreams = "60"

// syncPair returns two routers on loopback that multicast /sync to each other.
func syncPair(t *testing.T) (first, second *node) {
	const configuration = "udp = ['127.0.0.1:0']\n[[prefix]]\nname = '/sync'\nstrategy = 'multicast'\n"
	first, second = newNode(t).start(configuration), newNode(t).start(configuration)
	first.Connect(second.Channel("udp4"), control.Parameters{}, "/sync")
	second.Connect(first.Channel("udp4"), control.Parameters{}, "/sync")
	return first, second
}

func (n *node) spawnPSync(args ...string) *process {
	n.t.Helper()
	return n.spawn(append([]string{"env", "NDN_LOG=examples.*=INFO"}, args...)...)
}

func TestPSyncKeepsTwoProducersInStep(t *testing.T) {
	needPrograms(t, "psync-full-sync")
	first, second := syncPair(t)
	a := first.spawnPSync("psync-full-sync", "/sync", "/a", psyncStreams, "1")
	b := second.spawnPSync("psync-full-sync", "/sync", "/b", psyncStreams, "1")
	b.await("Update " + a.await(`Publish: (/a-\d+/1)`))
	a.await("Update " + b.await(`Publish: (/b-\d+/1)`))
}

func TestPSyncTellsASubscriberOfUpdates(t *testing.T) {
	needPrograms(t, "psync-producer", "psync-consumer")
	first, second := syncPair(t)
	first.spawnPSync("psync-producer", "/sync", "/a", psyncStreams, "1")
	first.awaitProducer("/sync")
	second.spawnPSync("psync-consumer", "/sync", psyncStreams).await(`Update: /a-\d+/1`)
}

// awaitProducer waits until a prefix has an application's route beside the one to the other router.
func (n *node) awaitProducer(prefix string) {
	n.t.Helper()
	eventually(n.t, "an application registers "+prefix, func() bool {
		for _, entry := range routertest.List(n.Client, control.RIB) {
			if entry.Prefix.String() == prefix && len(entry.Routes) > 1 {
				return true
			}
		}
		return false
	})
}
