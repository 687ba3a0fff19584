package integration

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"testing"

	"forwarderd/internal/control"
	"forwarderd/internal/testkit"
	"forwarderd/internal/testkit/routertest"
)

func TestNDNts(t *testing.T) {
	needPrograms(t, "node")
	if _, err := os.Stat("ndnts/node_modules"); err != nil {
		t.Skip("needs NDNts: npm ci --prefix integration/ndnts")
	}
	const size = 1_000_000
	published := testkit.Counted(size)
	for _, scheme := range []string{"unix", "tcp4", "ws"} {
		t.Run(scheme, func(t *testing.T) {
			router := newNode(t).start("tcp = '127.0.0.1:0'\nwebsocket = '127.0.0.1:0'\n[cs]\nmax_packets = 1234\n")
			_, content := router.serve("/t/go", size)
			client := router.spawn("node", "ndnts/client.js", router.Channel(scheme), "/t", fmt.Sprint(size))
			var found struct {
				Version, Fetched                                     string
				Faces, InternalFaces, Channels, Strategies, Capacity int
			}
			testkit.Check(t, json.Unmarshal([]byte(client.await(`(\{"version".*\})\n`)), &found))
			testkit.Equal(t, "fetched", found.Fetched, fmt.Sprintf("%x", sha256.Sum256([]byte(content))))
			testkit.Equal(t, "version", found.Version, routertest.List(router.Client, control.General)[0].Version)
			testkit.Equal(t, "datasets", [...]int{found.Faces, found.InternalFaces, found.Channels, found.Strategies, found.Capacity}, [...]int{6, 1, 3, 4, 1234})
			router.wantOutput(string(published), forwarderd, "get", "/t/ndnts/v=1")

			client.stop()
			eventually(t, "its route has gone", func() bool { return len(routertest.List(router.Client, control.RIB)) == 1 })
		})
	}
}
