package topology

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"forwarderd/internal/testkit"
)

func TestScaleFreeTree(t *testing.T) {
	for _, nodes := range []int{3, 255, 2047} {
		tree, err := Load(fmt.Sprintf("scale-free-tree:%d:origin=2", nodes), 1)
		testkit.Check(t, err)
		testkit.Equal(t, "nodes, links, parts and producers",
			[4]int{len(tree.Nodes), len(tree.Links), len(tree.parts()), len(tree.With(Producer))}, [4]int{nodes, nodes - 1, 1, 1})
		for _, link := range tree.Links {
			testkit.Equal(t, "delay", link.DelayMs, 2)
		}
		for i, arcs := range tree.Graph().arcs {
			node, inner := tree.Nodes[i], len(arcs) > 1
			testkit.Equal(t, node.ID+" routes and caches", [2]bool{node.Role == Router, node.Cache}, [2]bool{inner, inner})
		}
	}
	_, err := Load("scale-free-tree:2", 1)
	testkit.Contains(t, err, "at least 3 nodes")
}

// Attachment by degree leaves two thirds of the nodes as leaves. Uniform attachment leaves half.
func TestScaleFreeTreeAttachesByDegree(t *testing.T) {
	tree, err := Load("scale-free-tree:3000", 1)
	testkit.Check(t, err)
	if leaves := len(tree.With(Consumer)); leaves < 1900 || leaves > 2100 {
		t.Errorf("%d of 3000 nodes are leaves", leaves)
	}
}

func TestRandomProducers(t *testing.T) {
	// The island must get no producer, since only one part is used.
	links := "x y 1\n"
	for i := range 20 {
		links += fmt.Sprintln(i, i+1, 1)
	}
	path := filepath.Join(t.TempDir(), "line.intra")
	testkit.Check(t, os.WriteFile(path, []byte(links), 0o600))
	drawn := func(seed uint64) string {
		graph, err := Load(path+RandomProducers, seed)
		testkit.Check(t, err)
		graph, err = graph.Complete()
		testkit.Check(t, err)
		testkit.Equal(t, "producers and consumers", [2]int{len(graph.With(Producer)), len(graph.With(Consumer))}, [2]int{4, 21})
		return summary(graph)
	}
	first := drawn(1)
	testkit.Equal(t, "by seed", [2]bool{first == drawn(1), first == drawn(2)}, [2]bool{true, false})
	_, err := Load("tree:7"+RandomProducers, 1)
	testkit.Contains(t, err, "has producers of its own")
}
