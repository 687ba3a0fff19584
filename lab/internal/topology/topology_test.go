package topology

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"forwarderd/internal/testkit"
)

// Each sample is the path 1 - 2 - 3, with a parallel link and a self-loop.
var samples = map[string]string{
	"t.json": `{"nodes": [{"id": 1}, {"id": "2"}, {"id": "3"}],
"links": [{"a": 1, "b": 2, "delay_ms": 5}, {"a": 2, "b": 3, "delay_ms": 1.5}, {"a": 1, "b": 2, "delay_ms": 9}, {"a": 3, "b": 3}]}`,
	"t.graphml": `<?xml version="1.0" encoding="utf-8"?>
<graphml><key id="d" for="edge" attr.name="delay"><default>5</default></key><graph>
<node id="1"/><node id="2"/><node id="3"/>
<edge source="1" target="2"/><edge source="2" target="3"><data key="d">1.5</data></edge><edge source="2" target="1"/><edge source="3" target="3"/>
</graph></graphml>`,
	"t.gml": `graph [
node [ id 1 label "a ] b" graphics [ x 1 ] ] node [ id 2 ] node [ id 3 ]
edge [ source 1 target 2 delay 5 ] edge [ source 2 target 3 delay 1.5 ] edge [ source 1 target 2 delay 9 ] edge [ source 3 target 3 ]
]`,
	"t.intra": "1 2 5\n2 1 5\n2 3 1.5\n1 2 9\n3 3 1",
	"t.brite": "Topology: ( 3 Nodes, 4 Edges )\n\nNodes: ( 3 )\n1\t0\t0\t1\t1\n2\t0\t0\t1\t1\n3\t0\t0\t1\t1\n\nEdges: ( 4 )\n0\t1\t2\t7\t5\n1\t2\t3\t7\t1.5\n2\t1\t2\t7\t9\n3\t3\t3\t7\t1",
	"t.conf":  "[nodes]\n1: _ radius=0.5\n2: _\n3:\n[links]\n1:2 delay=5ms\n2:3 delay=1500us # slow\n2:1 delay=9ms\n3:3",
}

func summary(t *Topology) (text string) {
	for _, link := range t.Links {
		text += fmt.Sprintf("%s-%s:%v ", t.Nodes[link.A].ID, t.Nodes[link.B].ID, link.DelayMs)
	}
	return fmt.Sprint(text, len(t.Nodes))
}

func TestEveryFormatAsPeopleSaveIt(t *testing.T) {
	for name, sample := range samples {
		wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(sample)
		testkit.Check(t, err)
		for kind, text := range map[string]string{
			"clean": sample, "byte-order mark": "\ufeff" + sample, "UTF-16": wide, "CRLF": strings.ReplaceAll(sample, "\n", "\r\n"),
			"blank rows": "\n" + strings.ReplaceAll(sample, "\n", "\n \n"), "title": "Our network in 2026\n" + sample,
			"upper case": strings.Replace(strings.ToUpper(sample), `<?XML VERSION="1.0" ENCODING`, `<?xml version="1.0" encoding`, 1),
		} {
			graph, err := parse(name, []byte(text))
			if err != nil {
				t.Fatalf("%s, %s: %v", name, kind, err)
			}
			testkit.Equal(t, name+", "+kind, summary(graph), "1-2:5 2-3:1.5 3")
			if notes := fmt.Sprint(graph.Notes); !strings.Contains(notes, "1 self-loops") || !strings.Contains(notes, "1 parallel") {
				t.Errorf("%s, %s: %s", name, kind, notes)
			}
		}
	}
	for _, text := range []string{"a;b;delay\n1;2;5\n2;3;1,5", "1,2,5\n\"2\",3,1.5\n,,", "1\t2\t5\n2\t3\t1.5"} {
		graph, err := parse("t.intra", []byte(text))
		testkit.Check(t, err)
		testkit.Equal(t, text, summary(graph), "1-2:5 2-3:1.5 3")
	}
}

func TestFaultsNameTheLineAndTheCause(t *testing.T) {
	for _, c := range []struct{ name, old, replacement, want string }{
		{"t.json", `"b": 3,`, `"b": 4,`, `t.json:2: the link names "4"`},
		{"t.json", `1.5`, `-1`, `t.json:2: delay_ms "-1" is not from 0`},
		{"t.json", `{"id": "3"}`, `{"id": "2"}`, `t.json:1: node "2" is declared twice`},
		{"t.json", `{"id": "3"}`, `{"id": "3", "role": "king"}`, `t.json:1: role "king"`},
		{"t.json", `3}]}`, `3}`, `t.json:2: the file ends too soon`},
		{"t.json", `1.5`, strings.Repeat("[", 1e6), `t.json:2: values are nested more than 32`},
		{"t.graphml", `>1.5<`, `>soon<`, `t.graphml:4: delay_ms "soon" is not a number`},
		{"t.graphml", `</graph>`, ``, `t.graphml:5: XML syntax error`},
		{"t.graphml", `<graph>`, strings.Repeat("<a>", 1e6), `t.graphml:2: elements are nested`},
		{"t.gml", `x 1`, strings.Repeat("a [ ", 1e6), `t.gml:2: lists are nested`},
		{"t.gml", "\n]", ``, `t.gml:3: the file ends before`},
		{"t.intra", `2 3 1.5`, `2 3`, `t.intra:3: "2 3" is not two nodes and a delay`},
		{"t.intra", `1.5`, `1,500`, `t.intra:3: delay_ms "1,500" could be read in two ways`},
		{"t.brite", "\n3\t3\t3\t7\t1", ``, `t.brite: the file is cut short`},
		{"t.conf", `2:3 `, `2-3 `, `t.conf:7: "2-3 delay=1500us" is not a link`},
	} {
		_, err := parse(c.name, []byte(strings.Replace(samples[c.name], c.old, c.replacement, 1)))
		testkit.Contains(t, err, c.want)
	}
}

func TestPublicFiles(t *testing.T) {
	for name, want := range map[string][2]int{
		"Geant2012.graphml": {40, 61}, "WideJpn.graphml": {30, 33}, "Garr201201.graphml": {61, 75}, "Cogentco.graphml": {197, 243},
		"Cogentco.gml": {197, 243}, "Chinanet.graphml": {42, 66}, "3257.r0.cch": {248, 405}, "1239.r0.cch": {700, 2268},
		"3257.latencies.intra": {161, 328}, "1239.latencies.intra": {315, 972}, "brite-bottomup.brite": {100, 200},
		"default-topology.conf": {4, 3}, "testbed.conf": {37, 95}, "geant.conf": {45, 71},
	} {
		graph, err := Load(testkit.Shared(t, "topologies/raw/"+name), 1)
		testkit.Check(t, err)
		testkit.Equal(t, name, [2]int{len(graph.Nodes), len(graph.Links)}, want)
	}
}

func TestDefaultsAreAppliedAndSaid(t *testing.T) {
	graph, err := parse("t.cch", []byte("1 @A (2) -> <2> <3> {-7} =a r0\n2 @B (1) -> <1> =b r0\n9 @C (0) -> =c r0\n-7 =x r1"))
	testkit.Check(t, err)
	graph, err = graph.Complete()
	testkit.Check(t, err)
	testkit.Equal(t, "links", summary(graph), "1-2:2 1-3:2 1-1-producer:34 1-1-consumer:2 2-2-consumer:2 3-3-consumer:2 7")
	for _, want := range []string{"get 2 ms", "2 disconnected parts", "leaves out 1 of 4", "no node is a producer", "no node is a consumer"} {
		testkit.Equal(t, want, strings.Contains(fmt.Sprint(graph.Notes), want), true)
	}
	// A quarter of the equator is 10,008 km.
	testkit.Equal(t, "delay by distance", math.Round(delayBetween(&Node{located: true}, &Node{located: true, longitude: 90})), 50)
}

func TestGenerators(t *testing.T) {
	for source, want := range map[string][4]int{
		"path:1": {1, 1, 1, 2}, "path:5": {5, 1, 1, 6}, "tree:15": {15, 8, 1, 23}, "tree:13:links=3": {13, 9, 1, 22}, "scale-free:50": {50, 50, 4, 151},
	} {
		graph, err := Load(source, 1)
		testkit.Check(t, err)
		testkit.Equal(t, source, [4]int{len(graph.Caches()), len(graph.With(Consumer)), len(graph.With(Producer)), len(graph.Links)}, want)
	}
	generated := func(seed uint64) *Topology { graph, _ := Load("waxman:200", seed); return graph }
	testkit.Equal(t, "connected", len(generated(1).parts()), 1)
	first := summary(generated(1))
	testkit.Equal(t, "by seed", [2]bool{first == summary(generated(1)), first == summary(generated(2))}, [2]bool{true, false})
	for _, source := range []string{"tree", "tree:0", "tree:99999999", "tree:7:links=0", "tree:7:colour=1"} {
		_, err := Load(source, 1)
		testkit.Contains(t, err, source)
	}
}

func TestPathsAndBetweenness(t *testing.T) {
	// A square with a tail: a-b, a-c, b-d, c-d, d-e.
	graph, err := parse("t.intra", []byte("a b 1\na c 1\nb d 1\nc d 1\nd e 1"))
	testkit.Check(t, err)
	testkit.Equal(t, "the first path found stays", fmt.Sprint(graph.Graph().Towards(4).Next), "[1 3 3 4 -1]")
	testkit.Equal(t, "betweenness", fmt.Sprint(graph.Graph().Betweenness()), "[0.5 1 1 3.5 0]")
}

func FuzzParse(f *testing.F) {
	for name, sample := range samples {
		f.Add(name, sample)
	}
	f.Add("t.cch", "1 @A (2) -> <2> <3> =a r0")
	f.Fuzz(func(t *testing.T, name, text string) {
		graph, err := parse(name, []byte(text))
		if err == nil {
			graph, err = graph.Complete()
		}
		if err == nil {
			testkit.Equal(t, "nodes reached", len(graph.Graph().Towards(0).Order), len(graph.Nodes))
		}
	})
}
