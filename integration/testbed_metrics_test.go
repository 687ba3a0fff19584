package integration

import (
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"forwarderd/internal/testkit"
)

func TestPromtoolAcceptsTheSampleConfigurations(t *testing.T) {
	needPrograms(t, "promtool")
	said := newNode(t).run("promtool", "check", "config", "../deploy/prometheus/prometheus.yml", "../deploy/prometheus/testbed.yml")
	testkit.Equal(t, "files that load the alerts", strings.Count(said, "1 rule files found"), 2)
}

func fetchPage(t *testing.T, address string) (status int, page string) {
	t.Helper()
	response, err := http.Get("http://" + address)
	testkit.Check(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	testkit.Check(t, err)
	return response.StatusCode, string(body)
}

func TestOnePrometheusScrapesAWholeTestbed(t *testing.T) {
	needPrograms(t, "prometheus")
	l := newLab(t)
	l.refuses("metrics --listen 127.0.0.1:0", "no testbed named default is up")
	l.refuses("metrics --listen 0.0.0.0:0", "loopback")
	l.do("up path:2 --scheme lce")
	relay := l.spawn(words("metrics --listen 127.0.0.1:0")...).await(`http://(\S+)/targets`)
	l.do("restart r0")
	l.do("exec r1-consumer" + tryOnce + "1")

	l.write("alerts.yml", readText(t, "../deploy/prometheus/alerts.yml"))
	settings := strings.NewReplacer("127.0.0.1:9364", relay, ": 5s", ": 1s").Replace(readText(t, "../deploy/prometheus/testbed.yml"))
	prometheus := l.spawn("prometheus", "--config.file", l.write("testbed.yml", settings), "--storage.tsdb.path", l.home+"/data",
		"--web.listen-address", "127.0.0.1:0").await(`Listening on"? address=(\S+)\s`)
	awaitSeries := func(query string, count int) {
		eventually(t, query, func() bool {
			var answer struct{ Data struct{ Result []any } }
			_, page := fetchPage(t, prometheus+"/api/v1/query?query="+url.QueryEscape(query))
			return json.Unmarshal([]byte(page), &answer) == nil && len(answer.Data.Result) == count
		})
	}
	awaitSeries(`up{job="forwarderd", testbed="default"} == 1`, 4)
	awaitSeries(`sum by (instance) (forwarderd_cs_packets{role="router"}) == 5`, 2)
	awaitSeries(`sum by (instance) (forwarderd_cs_packets{role!="router"}) == 0`, 2)

	status, page := fetchPage(t, relay+"/metrics?node=nobody")
	testkit.Equal(t, page, status == http.StatusBadGateway && strings.Contains(page, `no node "nobody"`), true)
	l.do("down")
	awaitSeries("up == 0", 4)
}

func TestRunGivesTheHitsOfSimForACapacity(t *testing.T) {
	l := newLab(t)
	// Two packets fit, so only the first of the two repeats is a hit.
	trace := l.write("trace.csv", "time,name,size\n0,/f/seg=0,1000\n0.2,/f/seg=0,1000\n0.4,/f/seg=1,1000\n0.6,/g,1000\n0.8,/f/seg=0,1000\n")
	for _, command := range []string{"sim", "run"} {
		said := l.do(command + " --capacity 3kB --scheme lce --json --trace " + trace)
		for _, want := range []string{`"capacity": 3000,`, `"hit_ratio": 0.2,`, `"link_cost_saved": 0.`} {
			testkit.Equal(t, want+" is in "+said, strings.Contains(said, want), true)
		}
	}
}
