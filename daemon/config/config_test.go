package config

import (
	"fmt"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"forwarderd/cs"
	"forwarderd/face"
	"forwarderd/internal/testkit"
	"forwarderd/ulcheader"
)

const sample = `name = "/net/r1"
shards = 3

[listen]
unix = "/run/nfd/nfd.sock"
udp = ["0.0.0.0:6363", "[::]:6363"]
tcp = []
websocket = []
ethernet = []
multicast = []
metrics = "127.0.0.1:9363"

[cs]
capacity = "512 MiB"
max_packets = 65535

[forwarding]
idle_timeout = "90s"

[[face]]
name = "upstréam"
remote = "udp4://192.0.2.1:6363"
cost = 2.5

[[route]]
prefix = "/video"
face = "upstréam"
cost = 7

[[prefix]]
name = "/video"
strategy = "multicast"
cache = "utilcache"
evict = "lfu"
share = 2
params = { alpha = 0.25 }
`

func parse(t *testing.T, text string) *Config {
	t.Helper()
	c, err := Parse("f.toml", []byte(text))
	testkit.Check(t, err)
	return c
}

func TestSample(t *testing.T) {
	c := parse(t, sample)
	testkit.Equal(t, "top", fmt.Sprint(c.Name, c.Shards, c.Listen.UDP), "/net/r1 3 [0.0.0.0:6363 [::]:6363]")
	testkit.Equal(t, "capacity", c.Capacity, cs.Usage{Bytes: 512 << 20, Packets: 65535})
	testkit.Equal(t, "idle timeout", c.IdleTimeout, 90*time.Second)
	testkit.Equal(t, "face", c.Faces[0].Name+" "+c.Faces[0].Remote.String(), "upstréam udp4://192.0.2.1:6363")
	testkit.Equal(t, "link", c.Faces[0].Link, ulcheader.Link{Cost: 2500, Hops: 1})
	testkit.Equal(t, "persistency", c.Faces[0].Persistency, face.Permanent)
	testkit.Equal(t, "route", fmt.Sprint(c.Routes), "[{/video upstréam 7 false false}]")
	testkit.Equal(t, "strategy", c.Strategies[0].Strategy.Name().String(), "/localhost/nfd/strategy/multicast/v=5")
	testkit.Equal(t, "caching", fmt.Sprint(c.Caching), "[{/video utilcache map[alpha:0.25] lfu 2}]")
}

func TestDefaultTextIsTheDefaultAndItsExamplesAreValid(t *testing.T) {
	for _, text := range []string{DefaultText, ""} {
		if got := parse(t, text); !reflect.DeepEqual(got, Default()) {
			t.Errorf("got %+v, want %+v", got, Default())
		}
	}
	examples := parse(t, regexp.MustCompile(`(?m)^#([a-z\[])`).ReplaceAllString(DefaultText, "$1"))
	testkit.Equal(t, "routes", len(examples.Routes), 1)
}

func TestSizes(t *testing.T) {
	for text, want := range map[string]int64{`0`: 0, `4096`: 4096, `"4096"`: 4096, `"1GB"`: 1e9, `"1.5GiB"`: 3 << 29, `" 512 mb "`: 512e6} {
		testkit.Equal(t, text, parse(t, "cs.capacity = "+text).Capacity.Bytes, want)
	}
}

func TestFilesAsEditorsSaveThem(t *testing.T) {
	wide := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		text, err := unicode.UTF16(order, mark).NewEncoder().String(strings.ReplaceAll(sample, "\n", "\r\n"))
		testkit.Check(t, err)
		return text
	}
	summary := func(c *Config) string { return fmt.Sprint(c.Name, c.Listen, c.Capacity, c.Faces, c.Routes, c.Caching) }
	for kind, text := range map[string]string{
		"byte-order mark":  "\ufeff" + sample,
		"CRLF":             strings.ReplaceAll(sample, "\n", "\r\n"),
		"CR":               strings.ReplaceAll(sample, "\n", "\r"),
		"no final newline": strings.TrimSpace(sample),
		"DOS end mark":     sample + "\x1a",
		"UTF-16LE":         wide(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":         wide(unicode.BigEndian, unicode.UseBOM),
		"UTF-16, no mark":  wide(unicode.LittleEndian, unicode.IgnoreBOM),
	} {
		testkit.Equal(t, kind, summary(parse(t, text)), summary(parse(t, sample)))
	}
}

func TestFaultsNameFileLineAndKey(t *testing.T) {
	for _, c := range []struct{ old, replacement, want string }{
		{`shards = 3`, `shards = -1`, `f.toml:2: shards: must be a whole number from 0 to 64, not -1`},
		{`shards = 3`, `shards = "3"`, `f.toml:2: shards: must be a whole number`},
		{`shards = 3`, `shard = 3`, `f.toml:2: shard: unknown key; did you mean "shards"?`},
		{`shards = 3`, `"a\nb" = 3`, `f.toml:2: "a\nb": unknown key`},
		{`shards = 3`, `name = "/b"`, `f.toml:2: `},
		{`tcp = []`, `"udp" = []`, `f.toml:7: `},
		{`params = { alpha = 0.25 }`, "params.alpha = 0.25\nparams = 1", `f.toml:37: prefix.params: is given twice`},
		{`shards = 3`, `shards =`, `f.toml:2: `},
		{`tcp = []`, "tcp = [ # ]\n '''\n[a]''',\n]", `f.toml:8: listen.tcp: must be an address`},
		{`"/net/r1"`, `/net/r1`, `text needs quotes`},
		{`"/net/r1"`, `“/net/r1”`, `use straight quotes`},
		{`"/net/r1"`, `"/net//r1"`, `f.toml:1: name: `},
		{`"[::]:6363"`, "\n\"6363\"", `f.toml:7: listen.udp: must be an address`},
		{`"[::]:6363"`, `"0.0.0.0:6363"`, `f.toml:6: listen.udp: 0.0.0.0:6363 is listed twice`},
		{`"[::]:6363"`, `"127.0.0.1:6363"`, `f.toml:6: listen.udp: 127.0.0.1:6363 overlaps another listener`},
		{`ethernet = []`, `ethernet = ["!eth0"]`, `f.toml:9: listen.ethernet: it only leaves interfaces out`},
		{`ethernet = []`, `ethernet = ["eth["]`, `f.toml:9: listen.ethernet: "eth[" is not a pattern`},
		{`"127.0.0.1:9363"`, `"9363"`, `f.toml:11: listen.metrics: `},
		{`ethernet = []`, `ethernet = ["eth0", "eth0"]`, `f.toml:9: listen.ethernet: "eth0" is listed twice`},
		{`multicast = []`, `multicast = ["10.0.0.1/24"]`, `f.toml:10: listen.multicast: `},
		{`multicast = []`, `multicast_groups = ["10.0.0.1:1"]`, `f.toml:10: listen.multicast_groups: `},
		{`websocket = []`, `websocket_origins = ["example.org"]`, `f.toml:8: listen.websocket_origins: must be an origin`},
		{`shards = 3`, `management.group = "no such group"`, `f.toml:2: management.group: `},
		{`shards = 3`, `management.trusted_keys = ["config.go"]`, `config.go: this is neither an NDN certificate`},
		{`udp4://192.0.2.1:6363`, `ether://[02:00:00:00:00:01]`, `f.toml:20: face.local: not supported: an Ethernet face needs`},
		{`cost = 2.5`, `reliability = "yes"`, `f.toml:23: face.reliability: must be true or false`},
		{`"multicast"`, `"multicast/v=5/cache~lce"`, `f.toml:33: prefix.cache: the strategy's parameters choose`},
		{`[cs]`, `[cache]`, `f.toml:13: cache: unknown key`},
		{`"512 MiB"`, `"lots"`, `f.toml:14: cs.capacity: must be a size`},
		{`"512 MiB"`, `"1,5 GB"`, `f.toml:14: cs.capacity: `},
		{`"512 MiB"`, `-5`, `f.toml:14: cs.capacity: `},
		{`"512 MiB"`, `"9 EiB"`, `f.toml:14: cs.capacity: `},
		{`"90s"`, `90`, `f.toml:18: forwarding.idle_timeout: must be a time`},
		{`remote = "udp4://192.0.2.1:6363"`, ``, `f.toml:20: face.remote: is missing`},
		{`udp4://192.0.2.1:6363`, `192.0.2.1`, `f.toml:22: face.remote: `},
		{`cost = 2.5`, `cost = nan`, `f.toml:23: face.cost: `},
		{`cost = 2.5`, "[[face]]\nremote = 'udp4://192.0.2.1'", `f.toml:24: face.remote: another face leads to`},
		{`face = "upstréam"`, `face = "other"`, `f.toml:27: route.face: no face is named "other"`},
		{`prefix = "/video"`, `prefix = "/localhost/nfd"`, `f.toml:26: route.prefix: `},
		{`"multicast"`, `"flood"`, `f.toml:32: prefix.strategy: unknown strategy`},
		{`"utilcache"`, `"magic"`, `f.toml:33: prefix.cache: `},
		{`"lfu"`, `"mru"`, `f.toml:34: prefix.evict: `},
		{`share = 2`, `share = 0`, `f.toml:35: prefix.share: `},
		{`alpha = 0.25`, `alpha = 7`, `f.toml:36: prefix.params.alpha: `},
		{`alpha = 0.25`, `beta = 1`, `f.toml:36: prefix.params.beta: `},
		{`name = "upstréam"`, "name = \"upstr\xe9am\"", `f.toml:21: the text is not UTF-8`},
	} {
		_, err := Parse("f.toml", []byte(strings.Replace(sample, c.old, c.replacement, 1)))
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("with %s: got %v, want %s", c.replacement, err, c.want)
		}
	}
}

func TestEveryFaultIsListed(t *testing.T) {
	_, err := Parse("f.toml", []byte("zzz = 1\nshards = 99\n"))
	testkit.Contains(t, err, "f.toml:1: zzz")
	testkit.Contains(t, err, "\nf.toml:2: shards")
}

func TestEndlessAndDeepFilesAreRefused(t *testing.T) {
	_, err := Load("/dev/zero")
	testkit.Contains(t, err, "larger than 128 MiB")
	for _, step := range []string{"[", "{a=", "{a.b.c=["} {
		_, err = Parse("f.toml", []byte("a = "+strings.Repeat(step, 5_000_000)))
		testkit.Contains(t, err, "f.toml:1: lists and tables nest more than 32 deep")
	}
	_, err = Parse("f.toml", []byte(strings.Repeat("a.", 5_000_000)+"a = 1"))
	testkit.Contains(t, err, "f.toml:1: lists and tables nest more than 32 deep")
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(sample))
	f.Add([]byte("\xff\xfea\x00=\x001\x00"))
	f.Add([]byte("prefix = [{name = '/', params = {a = [1]}}]"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		if _, err := Parse("f.toml", raw); err != nil && !strings.HasPrefix(err.Error(), "f.toml:") {
			t.Fatalf("the error names no file: %v", err)
		}
	})
}

// documentedKeys returns the keys in each section of the manual, by the section's heading.
func documentedKeys(t *testing.T) map[string][]string {
	page, err := os.ReadFile("../../docs/configuration.md")
	testkit.Check(t, err)
	sections := map[string][]string{}
	for _, section := range strings.Split(string(page), "\n## ")[1:] {
		heading, _, _ := strings.Cut(section, "\n")
		heading = strings.TrimPrefix(strings.Trim(heading, "`"), "Top level")
		for _, firstCell := range regexp.MustCompile("(?m)^\\| `[^|]*").FindAllString(section, -1) {
			sections[heading] = append(sections[heading], regexp.MustCompile(`\w+`).FindAllString(firstCell, -1)...)
		}
	}
	return sections
}

func TestTheManualListsEveryKeyAndNoOther(t *testing.T) {
	sections := documentedKeys(t)
	for heading, documented := range sections {
		_, err := Parse("f.toml", []byte(heading+"\n"+strings.Repeat("0", 40)+" = 1"))
		_, known, _ := strings.Cut(regexp.MustCompile("the keys here are .*").FindString(err.Error()), " are ")
		for other := range sections {
			if heading == "" && other != "" && !strings.Contains(other, ".") {
				documented = append(documented, strings.Trim(other, "[]"))
			}
		}
		testkit.Equal(t, "the keys of "+heading, fmt.Sprint(slices.Sorted(slices.Values(documented))), fmt.Sprint(slices.Sorted(strings.SplitSeq(known, ", "))))
	}
}

func TestAnEncodedConfigurationReadsTheSame(t *testing.T) {
	const rest = `pin_cores = [0]
cs.disk = {path = "/it's", capacity = "1.5TB", daily_writes = "1GB", max_index = "2MiB"}
log_format = "json"
on_demand = {allow = [], rate = "1.5MB/s"}
forwarding = {af_xdp = false, regions = "/a"}
limits = {stream_queue = "1MB", partial_packets = 9, management_rate = 8}
face = [{name = "it's", remote = "ether://[02:00:00:00:00:01]", local = "dev://eth0", mtu = 999, congestion_interval = "1s"}]
route = [{prefix = "/a'b", face = "it's", capture = true, child_inherit = false}]
prefix = [{name = "/a", params = {}, disk = false}]
`
	for _, text := range []string{sample, rest, ""} {
		first, err := Parse("f.toml", []byte(text))
		testkit.Check(t, err)
		second, err := Parse("f.toml", first.Encode())
		testkit.Check(t, err)
		testkit.Equal(t, "strategies", len(second.Strategies), len(first.Strategies))
		first.Strategies, second.Strategies = nil, nil
		if !reflect.DeepEqual(first, second) { // those hold functions
			t.Errorf("%+v became %+v", first, second)
		}
	}
}
