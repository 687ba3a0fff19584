package topology

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
)

// generator adds links, and perhaps hosts, to a graph of routers.
type generator struct {
	*Topology
	random  *rand.Rand
	options map[string]float64
}

var generators = map[string]func(*generator){
	"path": (*generator).path, "star": (*generator).star, "tree": (*generator).tree, "waxman": (*generator).waxman,
	"scale-free": (*generator).scaleFree, "scale-free-tree": (*generator).scaleFreeTree,
}

// IsGenerator reports whether a source names a generator.
func IsGenerator(source string) bool {
	kind, _, _ := strings.Cut(source, ":")
	return generators[kind] != nil
}

// generate reads KIND:ROUTERS[:OPTION=VALUE]...
func generate(source string, seed uint64) (*Topology, error) {
	const maxRouters = 20_000
	words := append(strings.Split(source, ":"), "")
	routers, err := strconv.Atoi(words[1])
	if err != nil || routers < 1 || routers > maxRouters {
		return nil, fmt.Errorf("%q needs from 1 to %d routers, as in %s:100", source, maxRouters, words[0])
	}
	if words[0] == "scale-free-tree" && routers < 3 {
		return nil, fmt.Errorf("%q needs at least 3 nodes: a producer, a router and a consumer", source)
	}
	g := &generator{
		&Topology{Name: source}, rand.New(rand.NewPCG(seed, 0x746f706f)),
		map[string]float64{"links": 2, "delay": DefaultDelayMs, "origin": originDelayMs},
	}
	for _, option := range slices.DeleteFunc(words[2:], func(word string) bool { return word == "" }) {
		key, text, _ := strings.Cut(option, "=")
		value, err := strconv.ParseFloat(text, 64)
		if _, known := g.options[key]; !known || err != nil || !(value >= 0 && value <= 1000) || key == "links" && (value < 1 || value > 32) {
			return nil, fmt.Errorf("%q in %q is none of links=1..32, delay=0..1000 and origin=0..1000", option, source)
		}
		g.options[key] = value
	}
	for i := range routers {
		g.Nodes = append(g.Nodes, newNode(fmt.Sprint("r", i), Router))
	}
	generators[words[0]](g)
	return g.Topology, nil
}

func (g *generator) join(a, b int) { g.Links = append(g.Links, newLink(a, b, g.options["delay"])) }

func (g *generator) consumerAt(router int) *Node {
	return g.attach(router, Consumer, g.options["delay"])
}
func (g *generator) producerAt(router int) { g.attach(router, Producer, g.options["origin"]) }

func (g *generator) path() {
	g.options["links"] = 1
	g.tree()
}

// tree has its producer at the root and a consumer at each leaf.
func (g *generator) tree() {
	routers, fanout := len(g.Nodes), int(g.options["links"])
	for child := 1; child < routers; child++ {
		g.join((child-1)/fanout, child)
	}
	for leaf := (routers + fanout - 2) / fanout; leaf < routers; leaf++ {
		g.consumerAt(leaf)
	}
	g.producerAt(0)
}

// star joins each router to the first, which has the producers, and gives each a consumer.
func (g *generator) star() {
	for router := range len(g.Nodes) {
		g.consumerAt(router)
		if router > 0 {
			g.join(0, router)
		}
	}
	for i := range int(g.options["links"]) {
		g.attach(0, Producer, g.options["origin"]).ID += fmt.Sprint(i)
	}
}

// grow joins each router to some earlier ones, which draw picks.
func (g *generator) grow(draw func(newcomer int) int) {
	for newcomer := range g.Nodes {
		for joined := []int{}; len(joined) < min(int(g.options["links"]), newcomer); {
			if other := draw(newcomer); other != newcomer && !slices.Contains(joined, other) {
				joined = append(joined, other)
				g.join(other, newcomer)
			}
		}
	}
}

// waxman is BRITE's incremental model, with 0 to 10 users on each router and two producers.
func (g *generator) waxman() {
	const beta = 0.2
	routers := len(g.Nodes)
	x, y := make([]float64, routers), make([]float64, routers)
	for i := range routers {
		x[i], y[i] = g.random.Float64(), g.random.Float64()
	}
	g.grow(func(newcomer int) int {
		for {
			other := g.random.IntN(newcomer)
			if g.random.Float64() < math.Exp(-math.Hypot(x[other]-x[newcomer], y[other]-y[newcomer])/(beta*math.Sqrt2)) {
				return other
			}
		}
	})
	for router := range routers {
		if users := g.random.IntN(11); users > 0 || routers < 10 {
			g.consumerAt(router).Users = float64(max(users, 1))
		}
	}
	for _, router := range g.random.Perm(routers)[:min(2, routers)] {
		g.producerAt(router)
	}
}

// drawByDegree picks a node in proportion to its links, as the Barabási-Albert model does.
func (g *generator) drawByDegree(int) int {
	if len(g.Links) == 0 {
		return 0
	}
	link := g.Links[g.random.IntN(len(g.Links))]
	return []int{link.A, link.B}[g.random.IntN(2)]
}

// scaleFree has a consumer on each router and four producers.
func (g *generator) scaleFree() {
	routers := len(g.Nodes)
	g.grow(g.drawByDegree)
	for router := range routers {
		g.consumerAt(router)
	}
	for _, router := range g.random.Perm(routers)[:min(defaultProducers, routers)] {
		g.producerAt(router)
	}
}

// scaleFreeTree counts its hosts among its nodes, as the MCPC paper does. The
// producer is at the first router, and every other leaf is a consumer.
func (g *generator) scaleFreeTree() {
	g.Nodes, g.options["links"] = g.Nodes[:len(g.Nodes)-1], 1
	g.grow(g.drawByDegree)
	hasChild := make([]bool, len(g.Nodes))
	for _, link := range g.Links {
		hasChild[link.A] = true
	}
	for i := range g.Nodes {
		if !hasChild[i] {
			g.Nodes[i] = newNode(fmt.Sprint("c", i), Consumer)
		}
	}
	g.producerAt(0)
}

// RandomProducers follows the name of a file, to ask for producers at random routers.
const RandomProducers = ":producers=random"

// loadWithRandomProducers reads a file that has no producers, and draws the routers that get one.
func loadWithRandomProducers(path string, seed uint64) (*Topology, error) {
	t, err := Load(path, seed)
	if err != nil {
		return nil, err
	}
	if len(t.With(Producer)) > 0 {
		return nil, fmt.Errorf("%s has producers of its own, so it cannot take %s", path, RandomProducers)
	}
	t = t.largestUsablePart()
	routers := t.With(Router)
	for _, i := range rand.New(rand.NewPCG(seed, 0x70726f64)).Perm(len(routers))[:min(defaultProducers, len(routers))] {
		t.attach(routers[i], Producer, originDelayMs)
	}
	return t, nil
}
