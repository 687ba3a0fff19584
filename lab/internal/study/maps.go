package study

import (
	"path/filepath"
	"slices"
	"strings"

	"forwarderd/lab/internal/topology"
)

// paperMap is a real network that a paper runs on.
type paperMap struct {
	name string
	// nodes is 0 if the paper does not state it.
	nodes int
}

// rocketfuelNumbers has the AS numbers by which Rocketfuel names its files.
var rocketfuelNumbers = map[string]string{"Tiscali": "3257", "Sprint": "1239"}

// isIn goes by the name of the file.
func (m paperMap) isIn(source string) bool {
	file := strings.ToLower(filepath.Base(source))
	number, numbered := rocketfuelNumbers[m.name]
	return strings.Contains(file, strings.ToLower(m.name)) || numbered && strings.HasPrefix(file, number+".")
}

// maps returns the topologies to run on, and records how they differ from the paper's.
func (l *Lab) maps(wanted ...paperMap) []string { return l.mapsAmong(l.Topologies, wanted...) }

// mapsAmong is maps for only some of the user's topologies.
func (l *Lab) mapsAmong(sources []string, wanted ...paperMap) []string {
	var names, lacking []string
	for _, m := range wanted {
		names = append(names, m.name)
		if !slices.ContainsFunc(sources, m.isIn) {
			lacking = append(lacking, m.name)
		}
	}
	if len(lacking) > 0 {
		l.differs("lacks %s", strings.Join(lacking, ", "))
	}
	if len(sources) == 0 {
		sources = l.topologies(strings.Join(names, ", "))
	}
	for _, source := range sources {
		i := slices.IndexFunc(wanted, func(m paperMap) bool { return m.isIn(source) })
		if i < 0 {
			l.differs("adds %s", filepath.Base(source))
		} else {
			l.compareMap(source, wanted[i])
		}
	}
	return sources
}

// compareMap records how a file differs from the paper's map of that name.
func (l *Lab) compareMap(source string, m paperMap) {
	file, err := topology.Load(source, 1)
	if err != nil {
		return // the run reports it
	}
	used, err := file.Complete()
	if err != nil {
		return
	}
	// Complete drops disconnected nodes and adds hosts, and neither kind counts.
	inFile, nodes := map[string]bool{}, 0
	for _, node := range file.Nodes {
		inFile[node.ID] = true
	}
	for _, node := range used.Nodes {
		if inFile[node.ID] {
			nodes++
		}
	}
	if m.nodes != 0 && nodes != m.nodes {
		l.differs("%s has %d nodes, not %d", m.name, nodes, m.nodes)
	}
	if len(file.With(topology.Consumer)) == 0 {
		l.assumes("the default hosts and delays on %s", m.name)
	}
}

// withRandomProducers asks for producers at random routers wherever a topology has none of its own.
func withRandomProducers(sources []string) []string {
	sources = slices.Clone(sources)
	for i, source := range sources {
		t, err := topology.Load(source, 1)
		if err == nil && len(t.With(topology.Producer)) == 0 {
			sources[i] += topology.RandomProducers
		}
	}
	return sources
}
