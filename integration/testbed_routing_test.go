package integration

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"forwarderd/internal/testkit"
	"forwarderd/internal/testkit/routertest"
)

var routingPrograms = map[string]string{"nlsr": "nlsr", "dv": "ndnd"}

// ringWithAnIPHop has two ways from a to the producer. The one through the IP
// hop and x is longer by hops and by weight, and no static route would cross that hop.
const ringWithAnIPHop = `{"nodes": [{"id": "a", "role": "consumer"}, {"id": "b\";{#}"}, {"id": "hop", "role": "ip"},
	{"id": "../x"}, {"id": "LSA"}, {"id": "p", "role": "producer"}],
 "links": [{"a": "a", "b": "b\";{#}"}, {"a": "b\";{#}", "b": "p"}, {"a": "a", "b": "hop"},
	{"a": "hop", "b": "../x", "weight": 20.5}, {"a": "../x", "b": "LSA"}, {"a": "LSA", "b": "p"}]}`

type routingStatus struct {
	Routing    string
	Converged  bool
	RouteFault string `json:"route_fault"`
	Nodes      []struct {
		RoutingPID int `json:"routing_pid"`
	}
}

func (l lab) routing() (s routingStatus) {
	l.t.Helper()
	testkit.Check(l.t, json.Unmarshal([]byte(l.do("status --json")), &s))
	return s
}

// facesOfP0 returns the faces on which node a has a route to /p0, in the order listed.
func (l lab) facesOfP0() (faces []string) {
	l.t.Helper()
	for _, route := range regexp.MustCompile(`(?m)^/p0 +\d+ \((\S+)\) +\d+ +(\S+)`).FindAllStringSubmatch(l.do("exec a -- forwarderd route list"), -1) {
		testkit.Equal(l.t, "the route's origin", route[2], "nlsr")
		faces = append(faces, route[1])
	}
	return faces
}

func TestATestbedTakesItsRoutesFromADaemon(t *testing.T) {
	t.Parallel() // it mostly waits for the daemons' timers
	for _, c := range []struct{ daemon, faces string }{{"nlsr", "ethernet"}, {"dv", "udp"}, {"dv", "ethernet"}} {
		t.Run(c.daemon+"/"+c.faces, func(t *testing.T) {
			needPrograms(t, routingPrograms[c.daemon])
			var launcher []string
			if _, err := exec.LookPath("setpriv"); err == nil && os.Geteuid() == 0 {
				launcher = []string{"setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"}
			}
			l := newLab(t, launcher...)
			l.do(fmt.Sprintf("up %s --cooperate --routing %s --faces %s", l.write("ring.json", ringWithAnIPHop), c.daemon, c.faces))
			first := l.routing()
			testkit.Equal(t, "routing", first.Routing, c.daemon)
			testkit.Equal(t, "converged", first.Converged, true)
			testkit.Equal(t, "ways to the producer", len(l.facesOfP0()), 2)
			l.do("exec a" + tryOnce + "1")
			l.spawn(words("exec ../x -- forwarderd pingserver /router/..%2Fx")...).await("answering")
			l.do("exec p -- forwarderd ping -c 1 /router/..%2Fx")

			l.do(`link b";{#} p down`)
			testkit.Equal(t, "converged at the moment of the cut", l.routing().Converged, false)
			routertest.Within(t, nlsrPatience, "routes converge again", func() bool {
				time.Sleep(500 * time.Millisecond)
				return l.routing().Converged
			})
			l.do("exec a" + tryOnce + "2")

			l.do("restart p")
			l.do("exec a" + tryOnce + "3")
			l.do("exec p -- forwarderd ping -c 1 /router/..%2Fx")

			last := l.routing()
			testkit.Check(t, syscall.Kill(last.Nodes[0].RoutingPID, syscall.SIGKILL))
			eventually(t, "status shows the loss", func() bool { return l.routing().RouteFault == `the routing daemon of "a" has ended` })
			l.do("down")
			l.wantGone(first.Nodes[1].RoutingPID, first.Nodes[5].RoutingPID, last.Nodes[5].RoutingPID)
		})
	}
}

func TestARoutingDaemonThatFailsLeavesItsLog(t *testing.T) {
	programs := routertest.Folder(t)
	testkit.Check(t, os.WriteFile(filepath.Join(programs, "nlsr"), []byte("#!/bin/sh\necho \"at home in $HOME\"\nexit 2\n"), 0o755))
	l := newLab(t, "env", "PATH="+programs+":"+os.Getenv("PATH"))
	said, err := l.command(words("up path:2 --routing nlsr")...).CombinedOutput()
	named := regexp.MustCompile(`has ended; its log is (\S+), which ends:\n(.*)`).FindStringSubmatch(string(said))
	if err == nil || named == nil {
		t.Fatalf("%v: %s", err, said)
	}
	testkit.Equal(t, "the quotation", named[2], "at home in "+filepath.Dir(named[1]))
	testkit.Equal(t, "the log", readText(t, named[1]), named[2]+"\n")
	l.refuses("status", "no testbed")
	l.do("down")
	l.wantGone()
}

func TestRoutingDaemonsAcceptTheFilesForRealNetworks(t *testing.T) {
	for daemon, c := range map[string]struct{ suffix, command, greeted string }{
		"nlsr": {".nlsr.conf", "nlsr -f", `/localhop/routing/nlsr/sync/\S+ +\d+ \(to-`},
		"dv":   {".dv.yml", "ndnd dv run", `/routing/32=DV/32=PFS/routing/\S+ +\d+ \(to-`},
	} {
		t.Run(daemon, func(t *testing.T) {
			needPrograms(t, routingPrograms[daemon])
			consumer, producer, _ := pair(t, 1500)
			topology := consumer.write("net.json", `{"nodes": [{"id": "c \"1\"", "role": "consumer"}, {"id": "p", "role": "producer"}], "links": [{"a": "c \"1\"", "b": "p"}]}`)
			hosts := consumer.write("hosts.csv", "node,address\n\"c \"\"1\"\"\",10.0.1.1\np,10.0.1.2\n")
			out := filepath.Join(consumer.home, "out")
			consumer.run(words(fmt.Sprintf("configs %s --hosts %s --out %s --routing %s", topology, hosts, out, daemon))...)
			for label, h := range map[string]*host{"c-1": consumer, "p": producer} {
				// Only the paths change, which would be this machine's own.
				private := strings.NewReplacer("/run/nfd/nfd.sock", h.Socket, "/var/lib/nlsr", h.home)
				file := func(suffix string) string {
					return h.write(label+suffix, private.Replace(readText(t, filepath.Join(out, label+suffix))))
				}
				h.spawn(forwarderd, "run", "--config", file(".toml"))
				h.awaitSocket().spawn(append(strings.Fields(c.command), file(c.suffix))...)
			}
			for _, h := range []*host{consumer, producer} {
				eventually(t, "the daemon finds its neighbour", func() bool {
					return regexp.MustCompile(c.greeted).MatchString(h.run(forwarderd, "route", "list"))
				})
			}
			if daemon == "dv" {
				for _, command := range regexp.MustCompile(`#   forwarderd (.*)`).FindAllStringSubmatch(readText(t, filepath.Join(out, "p.dv.yml")), -1) {
					producer.run(append([]string{forwarderd}, strings.Fields(command[1])...)...)
				}
				producer.spawn(forwarderd, "traffic", "produce", "/p0")
				consumer.awaitRoute("/router/p")
				consumer.awaitRoute("/p0")
				eventually(t, "the producer answers", func() bool {
					return consumer.command(forwarderd, "traffic", "consume", "/p0", "--requests", "5", "--retries", "0").Run() == nil
				})
			}
		})
	}
}
