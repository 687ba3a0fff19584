package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"forwarderd/internal/control"
	"forwarderd/internal/testkit"
	"forwarderd/internal/testkit/routertest"
)

const (
	// nlsrUser runs NLSR, and its group of the same number may manage forwarderd.
	nlsrUser = 4242
	// nlsrPatience covers NLSR's shortest hello interval, 30 s, and the timers that follow it.
	nlsrPatience = 70 * time.Second
)

// nlsrRouter is a host with a forwarder and NLSR.
type nlsrRouter struct {
	*host
	number    int
	adjacents []adjacent
	nlsr      *process
}

type adjacent struct {
	number, cost int
	uri          string
}

func (r *nlsrRouter) startForwarderd() {
	r.t.Helper()
	configuration := fmt.Sprintf("%s[management]\ngroup = %d\n", everyAddress, nlsrUser)
	for _, a := range r.adjacents {
		configuration += fmt.Sprintf("[[face]]\nname = 'r%d'\nremote = %q\n", a.number, a.uri)
	}
	r.Client = &routertest.Client{T: r.t, Socket: r.Socket} // an earlier one's connection has ended
	r.start(configuration)
}

func (r *nlsrRouter) startNFDWithFaces() {
	r.t.Helper()
	r.startNFD("")
	for _, a := range r.adjacents {
		r.run("nfdc", "face", "create", a.uri, "persistency", "permanent")
	}
}

func (r *nlsrRouter) startNLSR() {
	r.t.Helper()
	home := filepath.Join(r.home, "nlsr")
	testkit.Check(r.t, os.MkdirAll(home, 0o700))
	testkit.Check(r.t, os.Chown(home, nlsrUser, nlsrUser))
	var neighbours string
	for _, a := range r.adjacents {
		neighbours += fmt.Sprintf("neighbor {name /net/site/r%d; face-uri %s; link-cost %d}", a.number, a.uri, a.cost)
	}
	// A restarted NLSR may never calculate routes unless it waits longer for that than for its adjacencies.
	file := r.write("nlsr.conf", strings.NewReplacer("{", "{\n", "}", "\n}\n", ";", "\n").Replace(fmt.Sprintf(
		"general {network /net; site /site; router /r%d; sync-interest-lifetime 4000; lsa-interest-lifetime 1; state-dir %s}"+
			"neighbors {hello-interval 30; hello-retries 2; adj-lsa-build-interval 5; %s} fib {routing-calc-interval 6}"+
			"security {validator {trust-anchor {type any}} prefix-update-validator {trust-anchor {type any}}}", r.number, home, neighbours)))
	r.nlsr = r.spawn("setpriv", fmt.Sprint("--reuid=", nlsrUser), fmt.Sprint("--regid=", nlsrUser), "--clear-groups",
		"env", "HOME="+home, "NDN_LOG=nlsr.*=WARN", "nlsr", "-f", file)
}

// stopForwarder also waits for NLSR, which ends when it loses its forwarder.
func (r *nlsrRouter) stopForwarder() {
	r.t.Helper()
	r.daemon.stop()
	select {
	case <-r.nlsr.exited:
	case <-time.After(routertest.Patience):
		r.t.Fatal("NLSR outlives its forwarder")
	}
}

// awaitPath waits until a ping server has next hops on exactly the faces to some
// URIs, and pings to it are answered through the first.
func (r *nlsrRouter) awaitPath(what, prefix string, uris ...string) {
	r.t.Helper()
	began := time.Now()
	routertest.Within(r.t, nlsrPatience, what, func() bool {
		time.Sleep(200 * time.Millisecond)
		fib := routertest.List(r.Client, control.FIB)
		at := slices.IndexFunc(fib, func(e control.FIBEntry) bool { return e.Prefix.String() == prefix+"/ping" })
		if at < 0 || !slices.EqualFunc(fib[at].NextHops, uris, func(hop control.NextHop, uri string) bool { return hop.FaceID == r.Face(uri).ID }) {
			return false
		}
		const pings = 10
		before := r.Face(uris[0]).InData
		return r.command(forwarderd, "ping", "-c", fmt.Sprint(pings), "-i", "5ms", "-t", "500ms", prefix).Run() == nil && r.Face(uris[0]).InData >= before+pings
	})
	r.t.Logf("%s after %.1f s", what, time.Since(began).Seconds())
}

// The consumer's cheap way to the producer leads through NFD, and its dear way through forwarderd.
func TestARingWithNFDUnderNLSR(t *testing.T) {
	needPrograms(t, "nlsr", "nfd", "nfdc", "setpriv")
	t.Parallel() // it mostly waits for NLSR's timers
	var ring [4]*nlsrRouter
	for i := range ring {
		ring[i] = &nlsrRouter{host: newHost(t), number: i}
	}
	for i, cost := range []int{10, 10, 30, 30} {
		next := (i + 1) % len(ring)
		c := connect(ring[i].host, ring[next].host, i+1, 1500)
		ring[i].adjacents = append(ring[i].adjacents, adjacent{next, cost, c.udp4(2)})
		ring[next].adjacents = append(ring[next].adjacents, adjacent{i, cost, c.udp4(1)})
	}
	consumer, nfd, producer := ring[0], ring[1], ring[2]
	cheap, dear := consumer.adjacents[0].uri, consumer.adjacents[1].uri
	for _, r := range ring {
		if r == nfd {
			r.startNFDWithFaces()
		} else {
			r.startForwarderd()
		}
		r.startNLSR()
	}
	producer.spawn(forwarderd, "pingserver", "--advertise", "/p")
	consumer.awaitPath("both ways are found", "/p", cheap, dear)

	consumer.ip("link set eth1 down")
	consumer.awaitPath("the cut link is routed round", "/p", dear)

	consumer.stopForwarder()
	consumer.ip("link set eth1 up")
	consumer.startForwarderd()
	consumer.startNLSR()
	consumer.awaitPath("a restarted forwarderd has both ways", "/p", cheap, dear)

	producer.nlsr.stop()
	producer.spawn(forwarderd, "pingserver", "--advertise", "/meanwhile").await("answering")
	producer.startNLSR()
	consumer.awaitPath("a restarted NLSR advertises what came meanwhile", "/meanwhile", cheap, dear)
	consumer.awaitPath("it still advertises what came before", "/p", cheap, dear)

	nfd.stopForwarder()
	nfd.startNFDWithFaces()
	nfd.startNLSR()
	consumer.awaitPath("a restarted NFD forwards again", "/p", cheap, dear)
}
