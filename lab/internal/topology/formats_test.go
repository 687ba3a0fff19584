package topology

import (
	"fmt"
	"strings"
	"testing"

	"forwarderd/internal/testkit"
)

const (
	ndnSIMSample = "# a comment\nrouter\n# node comment y x\n1 NA 3 1\n2 NA 2 1\n3 NA 1 1\n\nlink\n1 2 10Mbps 7 5ms 20\n2\t3\t125KBps\t1\t0.0015 # slow\n"
	sndlibNative = "?SNDlib native format; type: network; version: 1.0\n# network\nMETA (\n  unit = MBITPERSEC\n)\nNODES (\n  a ( 0.00 0.00 )\n  b ( 9.00 0.00 )\n  c\n)\n" +
		"LINKS (\n  L1 ( a b ) 0.00 0.00 0.00 0.00 ( 40.00 3290.00 )\n  L2 ( b c ) 0.00 0.00 0.00 0.00 ( )\n)\n" +
		"DEMANDS (\n  D1 ( a c ) 1 2.00 UNLIMITED\n)\nADMISSIBLE_PATHS (\n  D1 (\n    P_0 ( L1 L2 )\n  )\n)\n"
	sndlibXML = `<?xml version="1.0" encoding="ISO-8859-1"?><network xmlns="http://sndlib.zib.de/network"><networkStructure><nodes coordinatesType="geographical">
<node id="a"><coordinates><x>0</x><y>0</y></coordinates></node><node id="b"><coordinates><x>9</x><y>0</y></coordinates></node><node id="c"/></nodes>
<links><link id="L1"><source>a</source><target>b</target></link><link id="L2"><source>b</source><target>c</target></link></links></networkStructure>
<demands><demand id="D1"><source>a</source><target>c</target></demand></demands></network>`
)

func mustParse(t *testing.T, name, text string) *Topology {
	t.Helper()
	graph, err := parse(name, []byte(text))
	testkit.Check(t, err)
	return graph
}

func TestNDNSimGivesRatesMetricsAndDelays(t *testing.T) {
	graph := mustParse(t, "t.txt", ndnSIMSample)
	testkit.Equal(t, "links", summary(graph), "1-2:5 2-3:1.5 3")
	testkit.Equal(t, "the rest", fmt.Sprint(graph.Links[0].Weight, graph.Links[0].Mbps, graph.Links[1].Mbps, graph.Notes), `7 10 1 [the keys ["comment" "queue" "x" "y"] are not used]`)
}

func TestSNDlibInBothFormats(t *testing.T) {
	// Nine degrees of the equator are 1001 km.
	for _, text := range []string{sndlibNative, sndlibXML} {
		testkit.Equal(t, "links", summary(mustParse(t, "t.txt", text)), "a-b:5.004 b-c:2 3")
	}
	for _, text := range []string{strings.Replace(sndlibNative, "9.00", "900.00", 1), strings.Replace(sndlibXML, "geographical", "pixel", 1)} {
		testkit.Equal(t, "links between pixels", summary(mustParse(t, "t.txt", text)), "a-b:2 b-c:2 3")
	}
}

func TestMiniNDNCommentsSizesAndUnusedKeys(t *testing.T) {
	graph := mustParse(t, "t.conf", "[nodes]\na: _ cache=10\nb: _ cache=0\n ; x: _\nc: _\n[links]\na:b dealy=100ms\nb:c delay=3ms ; delay=9ms\n;a:c delay=1ms\n")
	testkit.Equal(t, "links", summary(graph), "a-b:2 b-c:3 3")
	testkit.Equal(t, "caches", fmt.Sprint(graph.Caches(), graph.Nodes[0].CachePackets, graph.Nodes[2].CachePackets), "[0 2] 10 0")
	testkit.Equal(t, "the misspelling is named", strings.Contains(fmt.Sprint(graph.Notes), `["dealy"] are not used`), true)
}

func TestMiniNDNWordsThatAreNoSettingsAreNamed(t *testing.T) {
	for file, want := range map[string]string{
		"[nodes]\na: _ cache 10\nb: _\n[links]\na:b delay=1ms\n":       `["10" "cache"] are not used`,
		"[nodes]\na: _\n[switches]\nb: fast\n[links]\na:b delay=1ms\n": `["fast"] are not used`,
		"[nodes]\na:_\nb :\n[links]\na:b delay 1ms\n":                  `["1ms" "delay"] are not used`,
	} {
		notes := fmt.Sprint(mustParse(t, "t.conf", file).Notes)
		testkit.Equal(t, notes+" has "+want, strings.Contains(notes, want), true)
	}
}

func TestAFileThatIsInDoubtIsRefused(t *testing.T) {
	for _, c := range [][3]string{
		{"t.xml", `<map><node id="a"/></map>`, "the signs of none"},
		{"t.json", `{"nodes": [{"id": "a"}, {"id": "b"}], "connections": [{"a": "a", "b": "b"}]}`, "2 nodes and no links"},
		{"t.csv", "from,to,capacity\na,b,100", `headed "capacity"`},
		{"t.conf", "[stations]\nsta1: range=5\n[accessPoints]\nap1: _\n[links]\nsta1:ap1", "t.conf:1: this is a Mini-NDN Wi-Fi file"},
		{"t.conf", "[nodes]\na: _ cache=1.5", "t.conf:2: a cache's size"},
		{"t.txt", strings.Replace(ndnSIMSample, "10Mbps", "fast", 1), `t.txt:9: bandwidth "fast"`},
		{"t.txt", strings.Replace(ndnSIMSample, " 7 5ms 20", "", 1), "t.txt:9: "},
		{"t.txt", sndlibNative[:strings.Index(sndlibNative, "  L2")], "cut short within the section LINKS"},
		{"t.xml", strings.Replace(sndlibXML, "<target>b", "<target>z", 1), `t.xml:3: the link names "z"`},
	} {
		_, err := parse(c[0], []byte(c[1]))
		testkit.Contains(t, err, c[2])
	}
}

func fuzzReader(f *testing.F, read func(*builder, []byte), sample string) {
	f.Add(sample)
	f.Fuzz(func(t *testing.T, text string) {
		b := newBuilder("t")
		read(b, []byte(text))
		graph, err := b.finish()
		for i := 0; err == nil && i < len(graph.Links); i++ {
			link := graph.Links[i]
			testkit.Equal(t, "a sound link", link.A != link.B && max(link.A, link.B) < len(graph.Nodes) && link.DelayMs >= 0, true)
		}
	})
}

func FuzzNDNSim(f *testing.F)       { fuzzReader(f, readNDNSim, ndnSIMSample) }
func FuzzSNDlibNative(f *testing.F) { fuzzReader(f, readSNDlibNative, sndlibNative) }
func FuzzSNDlibXML(f *testing.F)    { fuzzReader(f, readSNDlibXML, sndlibXML) }
