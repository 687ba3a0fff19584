package integration

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"forwarderd/internal/control"
	"forwarderd/internal/testkit"
	"forwarderd/internal/testkit/routertest"
)

// converse runs each command, whose output must match the pattern after it.
func (n *node) converse(program string, steps ...string) {
	n.t.Helper()
	for step := range slices.Chunk(steps, 2) {
		output, _ := n.command(strings.Fields(program + " " + step[0])...).CombinedOutput()
		if !regexp.MustCompile("(?s)" + step[1]).Match(output) {
			n.t.Errorf("%s %s printed\n%s\nwhich does not match %s", program, step[0], output, step[1])
		}
	}
}

func (n *node) awaitRoute(prefix string) {
	n.t.Helper()
	eventually(n.t, prefix+" has a route", func() bool {
		return slices.ContainsFunc(routertest.List(n.Client, control.RIB), func(e control.RIBEntry) bool { return e.Prefix.String() == prefix })
	})
}

// publish starts a producer that reads its content from standard input.
func (n *node) publish(prefix, content string, args ...string) {
	n.t.Helper()
	cmd := n.command(args...)
	cmd.Stdin = strings.NewReader(content)
	spawn(n.t, cmd)
	n.awaitRoute(prefix)
}

func TestNfdc(t *testing.T) {
	needPrograms(t, "nfdc")
	router := newNode(t).start(loopbackPorts)
	_, content := router.serve("/film", 3_000_000)
	router.wantOutput(content, forwarderd, "get", "/film")
	const peer, strategies = "udp4://127.0.0.1:1", "/localhost/nfd/strategy/"
	router.converse("nfdc",
		"status", `version=forwarderd .*nUnsatisfiedInterests=`,
		"status report", `General NFD status:.*Channels:.*Faces:.*FIB:.*RIB:.*CS information:.*Strategy choices:`,
		"status report xml", `<nfdStatus.*</strategyChoices></nfdStatus>`,
		"channel list", `udp4://127.0.0.1.*tcp4://127.0.0.1.*unix://`,

		"face create "+peer+" mtu 1200 reliability on", `^face-created .*persistency=persistent reliability=on congestion-marking=on .*mtu=1200`,
		"face create "+peer, `^face-exists`,
		"face create "+peer+" permanent", `^face-updated .*persistency=permanent`,
		"face create "+peer+" permanent congestion-marking-interval 50 default-congestion-threshold 1000", `interval=50ms default-congestion-threshold=1000B`,
		"face create "+peer+" permanent reliability off congestion-marking off", `^face-updated .*reliability=off congestion-marking=off`,
		"face create "+peer+" permanent mtu auto", `mtu=8800`,
		"face create "+router.Channel("tcp4"), `^face-created .*remote=tcp4`,
		"face create udp4://224.0.23.170:56363", `Error 406`,
		"face list", `faceid=1 remote=internal://.*faceid=254 .*faceid=255 .*remote=`+peer,
		"face list scheme udp4", `^faceid=\d+ remote=`+peer+`[^\n]*\n$`,
		"face list remote "+peer, `flags=\{non-local permanent point-to-point\}`,
		"face show 255", `remote=null://`,

		"route add /a "+peer+" cost 7 capture expires 100000", `^route-add-accepted prefix=/a .*origin=static cost=7 flags=child-inherit\|capture expires=100000ms`,
		"route add /a/b udp4://127.0.0.1:2 origin nlsr no-inherit", `route-add-accepted prefix=/a/b .*origin=nlsr cost=0 flags=none expires=never`,
		"route add /hole 255", `^route-add-accepted`,
		"route list", `prefix=/a .*prefix=/a/b .*prefix=/film`,
		"route list nexthop "+peer+" origin static", `^prefix=/a [^\n]*\n$`,
		"route show /a/b", `origin=nlsr`,
		"fib list", `/a/b nexthops=\{faceid=\d+ \(cost=0\), faceid=\d+ \(cost=7\)\}`,
		"route remove /a "+peer, `^route-removed prefix=/a`,
		"route show /a", `Route not found`,
		"face destroy "+peer, `^face-destroyed`,
		"face destroy "+peer, `Face not found`,

		"strategy set /a "+strategies+"asf/v=5/probing-interval~2000", `^strategy-set prefix=/a strategy=.*asf/v=5/probing-interval~2000`,
		"strategy set /a "+strategies+"random", `random/v=1`,
		"strategy set /a "+strategies+"self-learning", `self-learning/v=1`,
		"strategy set /a "+strategies+"other", `Unknown strategy`,
		"strategy set /v "+strategies+"best-route/v=5/cache~utilcache/evict~lfu", `^strategy-set`,
		"strategy show /v/w", `prefix=/v\n.*cache~utilcache/evict~lfu`,
		"strategy unset /a", `^strategy-unset prefix=/a`,
		"strategy list", `^prefix=/ strategy=.*best-route/v=5\nprefix=/v `,

		"cs info", `admit=on.*serve=on.*nEntries=37\d`,
		"cs erase /film count 10", `^cs-erased prefix=/film count=10\n`,
		"cs erase /film", `^cs-erased prefix=/film count=36\d\n`,
		"cs config capacity 99 admit off", `^cs-config-updated capacity=99 admit=off serve=on`,
		"cs info", `capacity=99.*admit=off.*nEntries=0`,
	)
	router.converse(forwarderd, "cache list", `/v +utilcache +\S+ +lfu`)
}

func TestNDNdControl(t *testing.T) {
	needPrograms(t, "ndnd")
	router := newNode(t).start(loopbackPorts)
	id := fmt.Sprint(router.Connect("udp4://127.0.0.1:1", control.Parameters{}))
	router.converse("ndnd fw",
		"status", `version=forwarderd`,
		"face-create remote=udp://127.0.0.1:2 persistency=permanent mtu=1400", `Status=200.*Mtu=1400`,
		"face-list", `remote=udp4://127.0.0.1:2 `,
		"route-add prefix=/a face=udp://127.0.0.1:1 cost=3", `Status=200.*FaceId=`+id,
		"route-list", `prefix=/a nexthop=`+id+` .*cost=3`,
		"fib-list", `/a nexthops=.*`+id,
		"route-remove prefix=/a face="+id, `Status=200`,
		"strategy-set prefix=/a strategy=/localhost/nfd/strategy/multicast", `Status=200`,
		"strategy-set prefix=/a strategy=/other", `Status=404.*unknown strategy`,
		"strategy-list", `prefix=/a strategy=\S+multicast`,
		"strategy-unset prefix=/a", `Status=200`,
		"cs-info", `capacity=262144`,
		"face-destroy face="+id, `Status=200`,
	)
}

// eachPair runs a test for every two programs, of which at least one is not ours.
func eachPair(t *testing.T, producers, consumers []string, test func(router *node, producer, consumer []string)) {
	for _, producer := range producers {
		for _, consumer := range consumers {
			words := [2][]string{strings.Fields(producer), strings.Fields(consumer)}
			if words[0][0] == "forwarderd" && words[1][0] == "forwarderd" {
				continue
			}
			t.Run(words[0][0]+"-to-"+words[1][0], func(t *testing.T) {
				for _, command := range words {
					if command[0] == "forwarderd" {
						command[0] = forwarderd
					}
					needPrograms(t, command[0])
				}
				test(newNode(t).start(""), words[0], words[1])
			})
		}
	}
}

func TestPingTools(t *testing.T) {
	servers := []string{"forwarderd pingserver", "ndnpingserver", "ndnd pingserver"}
	clients := []string{"forwarderd ping -i 20ms", "ndnping -i 20", "ndnd ping -i 20"}
	eachPair(t, servers, clients, func(router *node, server, client []string) {
		router.spawn(append(server, "/p")...)
		eventually(router.t, "it has registered", func() bool { return len(routertest.List(router.Client, control.RIB)) > 0 })
		router.converse(strings.Join(client, " "), "-c 3 /p", `3 (packets |interests )?(transmitted|sent), 3 (replies )?(received|answered)`)
	})
}

func TestFileTools(t *testing.T) {
	content := randomBytes(2_000_000)
	eachPair(t, []string{"forwarderd serve", "ndnserve", "ndnd put"}, []string{"forwarderd get", "ndnget", "ndnd cat"}, func(router *node, server, client []string) {
		server = append(server, "/film")
		if server[0] == forwarderd {
			server = append(server, router.write("film", content))
		}
		router.publish("/film", content, server...)
		router.wantOutput(content, append(client, "/film")...)
	})
}

func TestPeekAndPoke(t *testing.T) {
	needPrograms(t, "ndnpeek", "ndnpoke")
	router := newNode(t).start("[cs]\nunsolicited = 'local'\n")
	router.publish("/a", "asked for", "ndnpoke", "/a")
	router.wantOutput("asked for", "ndnpeek", "-p", "/a")

	poke := router.command("ndnpoke", "-u", "/b/c")
	poke.Stdin = strings.NewReader("pushed")
	testkit.Check(t, poke.Run())
	eventually(t, "it is cached", func() bool { return router.Metric("cs_packets") == 2 })
	router.wantOutput("pushed", "ndnpeek", "-p", "-P", "/b")
	router.converse("ndnpeek", "-p /nowhere", `NoRoute`)
}

func TestAnNDNCertificateIsATrustedKey(t *testing.T) {
	needPrograms(t, "ndnsec")
	router := newNode(t)
	for _, kind := range []string{"e", "r"} {
		path := router.write("key.cert", router.run("ndnsec", "key-gen", "-t", kind, "/operator"))
		router.run(forwarderd, "config", "check", router.write("c.toml", "management.trusted_keys = 'key.cert'"))
		testkit.Check(t, os.Remove(path))
	}
}
