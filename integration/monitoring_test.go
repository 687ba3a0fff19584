package integration

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strings"
	"testing"

	"forwarderd/cs"
	"forwarderd/internal/testkit"
)

const smallDisk = "[cs.disk]\npath = 'cache'\ncapacity = '8MiB'\n"

// startWithEveryScheme returns a router that shows every metric there is.
func startWithEveryScheme(t *testing.T) *node {
	n, configuration := newNode(t), onLoopback+"tcp = '[fe80::1%absent0]:6363'\n[domain]\nkey_file = 'key'\n"+faceTo("down", "udp://[fe80::2%absent0]", "")
	n.write("key", "a key of more than sixteen bytes")
	for _, d := range cs.Schemes() {
		configuration += fmt.Sprintf("[[prefix]]\nname = '/%[1]s'\ncache = '%[1]s'\n", d.Name)
	}
	return n.start(configuration + smallDisk)
}

func readText(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	testkit.Check(t, err)
	return string(text)
}

func TestTheManualListsEveryMetricAndNoOther(t *testing.T) {
	scrape, page := startWithEveryScheme(t).Get("/metrics"), readText(t, "../docs/metrics.md")
	for _, match := range regexp.MustCompile(`# TYPE forwarderd_(\S+)`).FindAllStringSubmatch(scrape, -1) {
		name, where := match[1], page
		for _, d := range cs.Schemes() {
			if own, ok := strings.CutPrefix(match[1], "scheme_"+strings.ReplaceAll(d.Name, "-", "_")+"_"); ok {
				name, where = own, readText(t, "../docs/schemes.md")
			}
		}
		if !strings.Contains(where, "`"+name+"`") {
			t.Errorf("%s is not in the manual", match[1])
		}
	}
	for _, match := range regexp.MustCompile(`drops_total{reason="(\w+)"`).FindAllStringSubmatch(scrape, -1) {
		testkit.Equal(t, "the manual has the reason "+match[1], strings.Contains(page, "`"+match[1]+"`"), true)
	}
	for _, firstCell := range regexp.MustCompile("(?m)^\\| `[^|]*").FindAllString(page, -1) {
		for _, name := range regexp.MustCompile(`\w+`).FindAllString(firstCell, -1) {
			testkit.Equal(t, "the router has "+name, strings.Contains(scrape, "# TYPE forwarderd_"+name+" ") || strings.Contains(scrape, `reason="`+name+`"`), true)
		}
	}
}

func TestHealthIsServedAndProfilesOnlyOnRequest(t *testing.T) {
	usual := newNode(t).start("")
	testkit.Equal(t, "health", usual.Get("/healthz"), "ok\n")
	testkit.Equal(t, "profiles by default", usual.Get("/debug/pprof/"), "404 page not found\n")
	testkit.Equal(t, "profiles on request", strings.Contains(newNode(t).start("pprof = true\n").Get("/debug/pprof/"), "goroutine"), true)
}

func TestPromtoolAcceptsTheMetricsAndTheRules(t *testing.T) {
	needPrograms(t, "promtool")
	n := startWithEveryScheme(t)
	check := n.command("promtool", "check", "metrics")
	check.Stdin = strings.NewReader(n.Get("/metrics"))
	if said, err := check.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, said)
	}
	n.run("promtool", "test", "rules", "../deploy/prometheus/alerts_test.yml")
}

func TestEveryQueryOfTheDashboardHasData(t *testing.T) {
	needPrograms(t, "prometheus")
	n := newNode(t).start(smallDisk)
	n.spawn(forwarderd, "traffic", "produce", "/p").await("producing")
	n.spawn(forwarderd, "traffic", "consume", "/p", "--rate", "500", "--requests", "30000")
	settings := n.write("prometheus.yml", fmt.Sprintf(
		"scrape_configs: [{job_name: forwarderd, scrape_interval: 500ms, static_configs: [{targets: ['%s']}]}]", n.MetricsAddress))
	address := n.spawn("prometheus", "--config.file", settings, "--storage.tsdb.path", n.home+"/data", "--web.listen-address", "127.0.0.1:0").await(`Listening on"? address=(\S+)\s`)

	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	testkit.Check(t, json.Unmarshal([]byte(readText(t, "../deploy/grafana/dashboard.json")), &dashboard))
	testkit.Equal(t, "there are panels", len(dashboard.Panels) > 0, true)
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			query := strings.NewReplacer("$instance", ".*", "$__rate_interval", "1m").Replace(target.Expr)
			eventually(t, query+" has data", func() bool {
				response, err := http.Get("http://" + address + "/api/v1/query?query=" + url.QueryEscape(query))
				testkit.Check(t, err)
				defer response.Body.Close()
				var answer struct{ Data struct{ Result []any } }
				return json.NewDecoder(response.Body).Decode(&answer) == nil && len(answer.Data.Result) > 0
			})
		}
	}
}
