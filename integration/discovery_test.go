package integration

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"forwarderd/internal/testkit"
	"forwarderd/internal/testkit/routertest"
	"forwarderd/ndn"
)

const hashRouted = loopbackPorts + "[[prefix]]\nname = '/p'\ncache = 'hr-symm'\n[domain]\nkey_file = 'key'\n"

// countingOrigin answers under /p with the time of the answer, fresh for a second.
func countingOrigin(t *testing.T) (uri string, fetched *atomic.Int64) {
	origin, fetched := newNode(t).start(loopbackPorts+"[cs]\nmax_packets = 0\n"), &atomic.Int64{}
	origin.Produce("/p", func(i *ndn.Interest) []byte {
		fetched.Add(1)
		return ndn.DataSpec{Name: i.Name(), Freshness: time.Second, Content: fmt.Append(nil, time.Now().UnixNano())}.Encode()
	})
	return origin.Channel("udp4"), fetched
}

func (n *node) getNumbered(count int) {
	n.t.Helper()
	for i := range count {
		_, err := n.Conn().Express(testkit.Ask(fmt.Sprint("/p/", i)))
		testkit.Check(n.t, err)
	}
}

func (n *node) awaitNeighbors(count int) {
	n.t.Helper()
	eventually(n.t, fmt.Sprint(count, " neighbors are up"), func() bool { return n.Metric("domain_neighbors", `state="up"`) == count })
}

func TestAKeyIsAllThatADomainNeeds(t *testing.T) {
	t.Parallel()
	origin, fetched := countingOrigin(t)
	key := newNode(t).run(forwarderd, "config", "key")
	var line []*node
	for i := range 3 {
		r := newNode(t)
		r.write("key", key)
		r.startAs(fmt.Sprint("/r", i), hashRouted)
		r.run(forwarderd, "face", "add", origin, "--name", "origin")
		r.run(forwarderd, "route", "add", "/p", "origin")
		if i > 0 {
			r.run(forwarderd, "face", "add", line[i-1].Channel("udp4"), "--name", "left")
		}
		line = append(line, r)
	}
	for _, r := range line {
		r.awaitNeighbors(2)
	}
	time.Sleep(1200 * time.Millisecond) // the shards look at the members once a second
	shareAll := func(when string) {
		for _, r := range line {
			r.getNumbered(30)
		}
		testkit.Equal(t, "fetched "+when, fetched.Load(), 30)
	}
	shareAll("at first")
	last := line[2]
	last.converse(forwarderd, "cache neighbors", `/r0 +up +2 +[\d.]+ +measured +face \d+`, "face list", `origin .* [\d.]+ +measured .*\n.* left .* [\d.]+ +measured `)

	key = last.run(forwarderd, "config", "key")
	for i, r := range line {
		r.write("key", key)
		r.run(forwarderd, "reload")
		shareAll(fmt.Sprint("after the new key has reached ", i+1))
	}

	// One figure of the operator's ends the measuring, but for a face that asks for it.
	last.run(forwarderd, "face", "add", origin, "--cost", "1")
	last.converse(forwarderd, "face list", `origin .* 1 +configured .*\n.* left .* 1 +default `)
	last.run(forwarderd, "face", "add", line[1].Channel("udp4"), "--cost", "measured")
	last.converse(forwarderd, "config dump", `(?s)cost = 1\b.*cost = .measured.`)
}

func TestACostIsMeasuredWithNoDomain(t *testing.T) {
	t.Parallel()
	origin := newNode(t).start(loopbackPorts)
	origin.Produce("/p", func(i *ndn.Interest) []byte {
		time.Sleep(40 * time.Millisecond)
		return testkit.Answer(i.Name().String())
	})
	r := newNode(t).start(loopbackPorts + fmt.Sprintf("[[face]]\nname = 'up'\nremote = %q\ncost = 'measured'\n[[route]]\nprefix = '/p'\nface = 'up'\n", origin.Channel("udp4")))
	r.converse(forwarderd, "face list", `up .* 1 +default `)
	r.getNumbered(10)
	r.converse(forwarderd, "face list --json", `"cost": ([2-9]\d|\d{3,})[\d.]*,\s+"cost_source": "measured"`)
	testkit.Equal(t, "Interests that the origin has had", origin.Metric("cs_misses_total"), 10)
}

const firstRelease = "7c029563744243409f08cc049000e067a18e55e4"

// buildFirstRelease returns the path of its forwarderd.
func buildFirstRelease(t *testing.T) string {
	needPrograms(t, "git", "tar")
	dir := t.TempDir()
	if exec.Command("git", "-C", "..", "archive", "-o", filepath.Join(dir, "source.tar"), firstRelease).Run() != nil {
		t.Skip("needs the history of the repository, to build the first release")
	}
	for _, args := range []string{"tar -xf source.tar", "go build -buildvcs=false -pgo=off -o released ./cmd/forwarderd"} {
		cmd := exec.Command(strings.Fields(args)[0], strings.Fields(args)[1:]...)
		cmd.Dir = dir
		if output, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%s: %v\n%s", args, err, output)
		}
	}
	return filepath.Join(dir, "released")
}

func TestTheFirstReleaseStillCooperates(t *testing.T) {
	released := buildFirstRelease(t)
	for _, schemeName := range []string{"auto", "ncc", "hr-symm"} {
		t.Run(schemeName, func(t *testing.T) {
			t.Parallel()
			origin, fetched := countingOrigin(t)
			old, current := newNode(t), newNode(t)
			old.program = released
			pair := []*node{old, current}
			for i, r := range pair {
				r.write("key", "sixteen bytes or more")
				r.startAs(fmt.Sprint("/r", i), strings.Replace(hashRouted, "hr-symm", schemeName, 1)+fmt.Sprintf(
					"[[neighbor]]\nname = '/r%d'\n[[face]]\nname = 'up'\nremote = %q\ncost = 10\nhops = 10\n[[route]]\nprefix = '/p'\nface = 'up'\n", 1-i, origin))
			}
			for i, r := range pair {
				r.run(r.programPath(), "face", "add", pair[1-i].Channel("udp4"))
				r.run(r.programPath(), "route", "add", fmt.Sprint("/r", 1-i), pair[1-i].Channel("udp4"))
			}
			for i, r := range pair {
				r.awaitNeighbors(1)
				serial := 0
				routertest.Within(t, time.Minute, fmt.Sprint("router ", i, " finds what the other has"), func() bool {
					serial++
					name := testkit.Ask(fmt.Sprint("/p/shared/", i, "/", serial))
					_, err := pair[1-i].Conn().Express(name)
					testkit.Check(t, err)
					time.Sleep(200 * time.Millisecond)
					before, served := fetched.Load(), r.Metric("domain_redirects_total", `outcome="answered"`)
					_, err = r.Conn().Express(testkit.Ask(fmt.Sprint("/p/shared/", i, "/", max(serial-20, 1))))
					testkit.Check(t, err)
					return fetched.Load() == before && r.Metric("domain_redirects_total", `outcome="answered"`) > served
				})
			}
			pollForFreshData(t, old, current)
		})
	}
}

// pollForFreshData has two routers ask in turn, and checks the second's answers.
func pollForFreshData(t *testing.T, first, second *node) {
	for step := range 120 {
		r, askedAt := first, time.Now()
		if step%2 == 1 && step > 10 {
			r = second
		}
		for name := range 4 {
			data, err := r.Conn().Express(ndn.InterestSpec{Name: ndn.MustParseName(fmt.Sprint("/p/latest/", name)), MustBeFresh: true})
			testkit.Check(t, err)
			born, err := strconv.ParseInt(string(data.Content()), 10, 64)
			testkit.Check(t, err)
			// The margin is for the way from the producer to the cache.
			age := askedAt.Sub(time.Unix(0, born))
			testkit.Equal(t, fmt.Sprint("an answer of age ", age, " is fresh"), r == first || age < 1400*time.Millisecond, true)
		}
		time.Sleep(50 * time.Millisecond)
	}
}
