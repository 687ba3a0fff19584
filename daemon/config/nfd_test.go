package config

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf8"

	"forwarderd/internal/testkit"
	"forwarderd/ndn"
)

func readTestdata(t testing.TB, name string) string {
	text, err := os.ReadFile(filepath.Join("testdata", name))
	testkit.Check(t, err)
	return string(text)
}

// converted leaves out the first line, which has this host's name.
func converted(t *testing.T, text string) (toml, notes string) {
	t.Helper()
	c, err := Parse("nfd.conf", []byte(text))
	testkit.Check(t, err)
	_, toml, _ = strings.Cut(string(c.Encode()), "\n")
	return toml, strings.Join(c.Notes, "\n")
}

func TestBothFormatsFillOneModel(t *testing.T) {
	want := readTestdata(t, "hub.toml")
	for _, text := range []string{readTestdata(t, "hub.conf"), want} {
		got, notes := converted(t, text)
		testkit.Equal(t, "converted", got, want)
		testkit.Equal(t, "notes", strings.Count(notes, "\n") == 0 && strings.Contains(notes, "vouches for nobody: open /nonexistent/roots"), true)
	}
}

const leastNFD = "face_system {\nunix\n}\n"

func TestWhatNFDsFileLeavesOutIsOff(t *testing.T) {
	c, err := Parse("nfd.conf", []byte(leastNFD))
	testkit.Check(t, err)
	testkit.Equal(t, "listeners", fmt.Sprint(*c.Listen), fmt.Sprint(Listen{Unix: "/run/nfd/nfd.sock"}))
	testkit.Equal(t, "refused", len(c.Management.RefusedSchemes), len(faceSchemes))
	testkit.Equal(t, "capacity", fmt.Sprint(c.Capacity.Packets, c.Capacity.Bytes/ndn.MaxFrameSize, c.Caching), "65536 65536 [{/ lce map[] lru 0}]")
	testkit.Equal(t, "trust", fmt.Sprint(*c.Management.Trust.Localhost, *c.Management.Trust.Announcements, c.Management.Readvertise), "{false [] []} {false [] []} false")
	testkit.Equal(t, "notes", len(c.Notes), 2)
}

func TestAStrategyLineForTheRootKeepsWhatItDoesNotChoose(t *testing.T) {
	for params, want := range map[string]string{"cache~lcd": "/cache~lcd/evict~priority_fifo'", "evict~lfu": "/evict~lfu/cache~lce'"} {
		got, _ := converted(t, leastNFD+"tables {\ncs_policy priority_fifo\nstrategy_choice {\n/ /localhost/nfd/strategy/best-route/v=5/"+params+"\n}\n}")
		testkit.Equal(t, params, strings.Contains(got, want), true)
	}
}

func TestNFDsFileAsProgramsAndEditorsWriteIt(t *testing.T) {
	hub, want := readTestdata(t, "hub.conf"), readTestdata(t, "hub.toml")
	included := filepath.Join(t.TempDir(), "all.conf")
	testkit.Check(t, os.WriteFile(included, []byte(hub), 0o600))
	for kind, text := range map[string]string{
		"Windows":       "\ufeff" + strings.ReplaceAll(hub, "\n", "\r\n"),
		"no comment":    hub[strings.Index(hub, "general"):],
		"braces":        strings.ReplaceAll(hub, "\n{", " {"),
		"Boost's own":   strings.NewReplacer("faces\n", "faces \"\"\n", "/example/west", `"/example/west" ""`).Replace(hub),
		"other case":    strings.NewReplacer("trust-anchor", "Trust-Anchor", "type any", "TYPE Any").Replace(hub),
		"included file": fmt.Sprintf("#include %q\n", included),
	} {
		got, _ := converted(t, text)
		testkit.Equal(t, kind, got, want)
	}
}

func TestSettingsThatAreNotHonouredAreNamed(t *testing.T) {
	for _, c := range []struct{ old, replacement, want string }{
		{"default_level WARN", "Forwarder DEBUG", "nfd.conf:8: log.Forwarder: has no effect"},
		{"cs_max_packets 1000", "cs_max_packet 1000", `nfd.conf:16: tables.cs_max_packet: unknown key; did you mean "cs_max_packets"?`},
		{"cs_max_packets 1000", "cs_max_packets 1\ncs_max_packets 2", "nfd.conf:17: tables.cs_max_packets: has no effect, since line 16 comes first"},
		{"port 6364", "port 1\nport 2", "nfd.conf:43: face_system.tcp.port: has no effect, since line 44 replaces it"},
		{"no\n    idle_timeout 60", "no\nidle_timeout 90", "nfd.conf:76: face_system.ether.idle_timeout: Ethernet faces have"},
		{"/example/west", "/west /east", "nfd.conf:27: tables.network_region./west: what follows it has no effect"},
		{"readvertise_nlsr yes", "prefix_announcement_validation {\ntrust-anchor { type any }\ntrust-anchor {\ntype dir\ndir /\n}\n}", "accepts everyone"},
	} {
		if _, notes := converted(t, strings.Replace(readTestdata(t, "hub.conf"), c.old, c.replacement, 1)); !strings.Contains(notes, c.want) {
			t.Errorf("with %s: got %s, want %s", c.replacement, notes, c.want)
		}
	}
}

func TestFaultsInNFDsFileNameTheirLines(t *testing.T) {
	for _, c := range []struct{ old, replacement, want string }{
		{"forwarder\n", "forwarding\n", `nfd.conf:10: forwarding: unknown key; did you mean "forwarder"?`},
		{"  user daemon\n}", "  user daemon", "nfd.conf:2: general: its { has no }"},
		{"  user daemon\n}", "}\n}", "nfd.conf:5: this } has no {"},
		{"user daemon", "# user daemon", "nfd.conf:4: a comment starts with ;"},
		{"user daemon", `#include "missing.conf"`, "nfd.conf:4: open missing.conf"},
		{"user daemon", `user "daemon`, "nfd.conf:4: the quote is not closed"},
		{"user daemon", "user “daemon”", "nfd.conf:4: use straight quotes"},
		{"user daemon", "user\u00a0daemon", "nfd.conf:4: there is an invisible character"},
		{"user daemon", strings.Repeat("a { ", 100), "nfd.conf:4: sections nest more than 32 deep"},
		{"user daemon", strings.Repeat("a\n", 3<<20), "larger than 4 MiB"},
		{"hop_limit 32", "hop_limit 256", "nfd.conf:12: forwarder.default_hop_limit: must be a whole number from 0 to 255"},
		{"packets 1000", "packets = 1000", "nfd.conf:16: tables.cs_max_packets: takes its value after a space"},
		{"packets 1000", "packets 1,000", "nfd.conf:16: tables.cs_max_packets: must be a whole number"},
		{"priority_fifo", "lfu", "nfd.conf:17: tables.cs_policy: must be one of lru, priority_fifo"},
		{"strategy/asf", "strategy/ncc", "nfd.conf:21: tables.strategy_choice./: unknown strategy"},
		{"/video ", "/localhost ", "nfd.conf:23: tables.strategy_choice./localhost: /localhost has a strategy already, on line 22"},
		{"cache~utilcache", "cache~magic", "nfd.conf:23: tables.strategy_choice./video: "},
		{"enable_v6 no", "enable_v6 false", "nfd.conf:44: face_system.tcp.enable_v6: must be one of no, yes"},
		{"enable_v6 no", "enable_v6 no\nenable_v4 no", "nfd.conf:41: face_system.tcp: turns off both"},
		{"port 6364", "port 6364\nblacklist {\n*\n}", "nfd.conf:44: face_system.tcp.blacklist: does not belong"},
		{"subnet 10.9.0.0/16", "ifname eth0", "nfd.conf:53: face_system.tcp.local.blacklist.ifname: an entry is"},
		{"subnet 192.0.2.0/24", "subnet 192.0.2.0", "nfd.conf:70: face_system.udp.blacklist.subnet: must be a subnet"},
		{"subnet 192.0.2.0/24", "ifname eth[[:digit:]]", "nfd.conf:70: face_system.udp.blacklist.ifname: must be"},
		{"mcast_port 56364", "blacklist eth0", "nfd.conf:61: face_system.udp.blacklist: takes a section in braces"},
		{"mcast_port 56364", "blacklist {\n}", "nfd.conf:69: face_system.udp.blacklist: is given twice; merge it with line 61"},
		{"mcast_port 56364", "mcast_group ff02::1", "nfd.conf:61: face_system.udp.mcast_group: must be a multicast group"},
		{"  websocket\n", "netdev_bound {\nrule\n}\nwebsocket\n", "nfd.conf:80: face_system.netdev_bound.rule: is not supported"},
		{"certfile any", "certfile missing.cert", "nfd.conf:88: authorizations.authorize.certfile: open "},
		{"certfile any", "", "nfd.conf:86: authorizations.authorize: certfile is missing"},
		{"      faces\n", "rib\n", "nfd.conf:91: authorizations.authorize.privileges.rib: unknown key"},
		{"type any", "type every", "nfd.conf:102: rib.localhost_security.trust-anchor.type: must be one of any, base64, dir, file"},
		{"type any", "type base64\nbase64-string AAAA", "nfd.conf:100: rib.localhost_security.trust-anchor: this is neither"},
		{"        relation is-strict-prefix-of\n", "", "nfd.conf:111: rib.localhop_security.rule.filter: relation is missing"},
		{"^<example>", "^example", "nfd.conf:124: rib.localhop_security.rule.checker.key-locator.regex: regex"},
		{"type hierarchical", "type customized", "nfd.conf:132: rib.localhop_security.rule.checker: key-locator is missing"},
		{`k-expand \\1`, `k-expand \1`, `nfd.conf:145: unknown escape`},
		{`k-expand \\1`, `k-expand \\2`, "nfd.conf:142: rib.localhop_security.rule.checker.key-locator.hyper-relation: the regex has no group 2"},
		{"refresh 10m", "refresh 10", "nfd.conf:157: rib.localhop_security.trust-anchor.refresh: must be a time"},
		{"readvertise_nlsr yes", "auto_prefix_propagate", "nfd.conf:160: rib.auto_prefix_propagate: cannot go with localhop_security"},
	} {
		_, err := Parse("nfd.conf", []byte(strings.Replace(readTestdata(t, "hub.conf"), c.old, c.replacement, 1)))
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("with %.40s: got %v, want %s", c.replacement, err, c.want)
		}
	}
}

func TestAFileThatIncludesItselfOrIsEmptyIsRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "nfd.conf")
	for text, want := range map[string]string{fmt.Sprintf("#include %q", path): "does one include itself?", "": "no application could connect"} {
		testkit.Check(t, os.WriteFile(path, []byte(text), 0o600))
		_, err := LoadNFD(path)
		testkit.Contains(t, err, want)
	}
}

func TestFaultsInTrustTables(t *testing.T) {
	for text, want := range map[string]string{
		"[[authorize]]\ncertfile = 'any'\nprivileges = ['cs']":           "f.toml:1: authorize: needs a [trust.localhost]",
		"management.trust_loopback_tcp = true\n[trust.localhost]":        "f.toml:2: trust.localhost: gives rights by signature alone",
		"[trust.localhop]\nany = true\nanchor.dir = '/a'":                "f.toml:1: trust.localhop: any = true accepts everyone",
		"[[trust.localhop.anchor]]\nrefresh = '1h'":                      "f.toml:1: trust.localhop.anchor: needs one of",
		"[[trust.localhop.rule]]\nfor = 'data'\nchecker = [{}]":          "f.toml:3: trust.localhop.rule.checker: needs hierarchical",
		"[[trust.localhop.rule]]\n[[trust.localhop.rule]]\nfor = 'both'": "f.toml:3: trust.localhop.rule.for: must be one of",
		"[trust.localhop]\n[propagate]":                                  "f.toml:2: propagate: cannot go with",
	} {
		_, err := Parse("f.toml", []byte(text))
		testkit.Contains(t, err, want)
	}
}

// FuzzNFD also checks that whatever is accepted converts to TOML that means the same.
func FuzzNFD(f *testing.F) {
	f.Add(readTestdata(f, "hub.conf"))
	f.Add(leastNFD + "rib {\nauto_prefix_propagate {\ntimeout 5\n}\n}")
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "#") || strings.Contains(text, "/dev") || strings.Contains(text, "/proc") || !utf8.ValidString(text) {
			return // it could name a file that never ends
		}
		c, err := parseNFD("nfd.conf", []byte(text))
		if err != nil {
			testkit.Contains(t, err, "nfd.conf")
			return
		}
		again, err := Parse("f.toml", c.Encode())
		testkit.Check(t, err)
		testkit.Equal(t, "converted again", string(again.Encode()), string(c.Encode()))
	})
}
