package integration

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"forwarderd/internal/control"
	"forwarderd/internal/testkit"
	"forwarderd/internal/testkit/routertest"
	"forwarderd/ndn"
)

const onLoopback = "udp = '127.0.0.1:0'\n"

// rewrite changes the file of a running router.
func (n *node) rewrite(change func(string) string) {
	n.t.Helper()
	text, err := os.ReadFile(filepath.Join(n.home, "router.toml"))
	testkit.Check(n.t, err)
	n.write("router.toml", change(string(text)))
}

func TestAHundredReloadsLoseNoRequest(t *testing.T) {
	upstream := newNode(t).start(onLoopback)
	upstream.spawn(forwarderd, "traffic", "produce", "/p").await("producing")
	n := newNode(t).start(onLoopback + towards(upstream.Channel("udp4"), ""))
	n.spawn(forwarderd, "pingserver", "/app").await("answering")
	n.run(forwarderd, "cache", "set", "/by-socket", "lcd")
	face, conn := n.Face(upstream.Channel("udp4")).ID, n.Dial()

	stop, failure := make(chan struct{}), make(chan error, 1)
	go func() {
		for i := 0; ; i++ {
			_, err := conn.Express(ndn.InterestSpec{Name: ndn.MustParseName(fmt.Sprintf("/p/%d/100", i))})
			select {
			case <-stop:
			default:
				if err == nil {
					continue
				}
			}
			failure <- err
			return
		}
	}()
	var original string
	for i := range 100 {
		n.rewrite(func(text string) string {
			original = cmp.Or(original, text)
			return original + fmt.Sprintf("[[face]]\nname = 'spare'\nremote = 'udp://127.0.0.1:%d'\n[[route]]\nprefix = '/r%d'\nface = 'spare'\n"+
				"[[prefix]]\nname = '/p'\ncache = '%s'\n[cs]\ncapacity = '%dMiB'\n", 1+i%7, i, []string{"lce", "auto", "lcu"}[i%3], 100+i)
		})
		n.Command("config/reload", control.Parameters{})
	}
	close(stop)
	testkit.Check(t, <-failure)
	testkit.Equal(t, "the face's ID", n.Face(upstream.Channel("udp4")).ID, face)
	testkit.Equal(t, "evictions", n.Metric("cs_evictions_total"), 0)
	testkit.Equal(t, "capacity", n.Metric("cs_capacity_bytes"), 199<<20)
	testkit.Equal(t, "routes: the first, the last and the application's", len(routertest.List(n.Client, control.RIB)), 3)
	testkit.Equal(t, "the operator's choice stays", strings.Contains(n.run(forwarderd, "cache", "list"), "/by-socket"), true)
	n.run(forwarderd, "ping", "-c", "1", "/app")
}

func TestARefusedReloadChangesNothing(t *testing.T) {
	n := newNode(t).start(onLoopback)
	n.run(forwarderd, "face", "add", "udp://127.0.0.1:7", "--name", "mine")
	before, good := n.run(forwarderd, "config", "dump"), "[cs]\ncapacity = 1\n[[face]]\nname = 'new'\nremote = 'udp://127.0.0.1:8'\n"
	var original string
	for fault, message := range map[string]string{
		"pprof = true\n" + good:                                                  "a restart is needed to change listen.pprof",
		good + "[forwarding]\nidle_timeout = '1m'\n":                             "forwarding.idle_timeout",
		good + "cots = 1\n":                                                      `did you mean "cost"`,
		good + "[[face]]\nname = 'mine'\nremote = 'udp://127.0.0.1:9'":           `is named "mine" already`,
		good + "[[face]]\nremote = 'udp4://127.0.0.1:8'":                         "lead to one address",
		good + "[[face]]\nremote = 'ether://[02:00:00:00:00:01]'\nlocal = 'a/b'": "not the name of an interface",
	} {
		n.rewrite(func(text string) string { original = cmp.Or(original, text); return original + fault })
		if said, err := n.command(forwarderd, "reload").CombinedOutput(); err == nil || !strings.Contains(string(said), message) {
			t.Fatalf("want %q, got %v: %s", message, err, said)
		}
		testkit.Equal(t, "the running state", n.run(forwarderd, "config", "dump"), before)
		testkit.Equal(t, "the metric", n.Metric("config_last_reload_successful"), 0)
	}
}

func TestADumpStartsTheSameRouter(t *testing.T) {
	n := newNode(t).start(onLoopback + "[on_demand]\nallow = ['10.0.0.0/8']\nrate = '1MB'\n" + towards("udp://localhost:7", "cost = 2.5"))
	for _, command := range []string{
		"face add udp://127.0.0.1:8 --cost 7", "route add /a%20'b udp://127.0.0.1:8 --cost 3", "strategy set /a multicast",
		"cache set /a utilcache --evict lfu --param alpha=0.25", "strategy set /b best-route/v=5/cache~lcd",
	} {
		n.run(append([]string{forwarderd}, strings.Fields(command)...)...)
	}
	n.Command("cs/config", control.Parameters{Capacity: new(uint64(77)), Flags: new(uint64(0)), Mask: new(uint64(control.StoreAdmit))})
	dump := n.run(forwarderd, "config", "dump")
	for _, part := range []string{"localhost:7", "cost = 7.0", "/a%20%27b", "alpha = 0.25", "cache~lcd", "max_packets = 77", "admit = false", "10.0.0.0/8"} {
		testkit.Equal(t, "the dump has "+part, strings.Contains(dump, part), true)
	}
	n.daemon.stop()
	n.spawn(forwarderd, "run", "--config", n.write("dump.toml", dump)).await("msg=running")
	testkit.Equal(t, "the second dump", n.run(forwarderd, "config", "dump"), dump)
}

func TestAFaceOutlastsAChangeInHowItsPeerIsWritten(t *testing.T) {
	n := newNode(t).start(onLoopback + towards("udp4://127.0.0.1:7", ""))
	id := n.Face("udp4://127.0.0.1:7").ID
	for _, hosts := range [][2]string{{"127.0.0.1", "localhost"}, {"localhost", "127.0.0.1"}} {
		n.rewrite(func(text string) string { return strings.Replace(text, hosts[0]+":7", hosts[1]+":7", 1) })
		n.run(forwarderd, "reload")
		testkit.Equal(t, "the face's ID", n.Face("udp4://127.0.0.1:7").ID, id)
	}
}

func TestAReloadChangesTheDefaultHopLimit(t *testing.T) {
	n := newNode(t).start("")
	limits := make(chan uint8, 1)
	n.Produce("/p", func(i *ndn.Interest) []byte {
		limit, _ := i.HopLimit()
		limits <- limit
		return emptyData(i)
	})
	n.rewrite(func(text string) string { return text + "[forwarding]\ndefault_hop_limit = 9\n" })
	n.run(forwarderd, "reload")
	_, err := n.Conn().Express(testkit.Ask("/p/1"))
	testkit.Check(t, err)
	testkit.Equal(t, "hop limit", <-limits, 9)
}
