package tally

import (
	"math/rand/v2"
	"testing"

	"forwarderd/internal/testkit"
)

func TestHeavyNamesOutlastGrowthAndAFloodOfLightOnes(t *testing.T) {
	table, random := New(func(weight *float32) float32 { return *weight }), rand.New(rand.NewPCG(1, 1))
	heavy := map[uint64]float32{}
	for _, limit := range []int{MinNames, 3 * MinNames} {
		table.Allow(limit)
		for i := range 100_000 {
			key := random.Uint64()
			*table.Enter(key) = 1
			if i%500 == 0 {
				heavy[key], *table.Enter(key) = float32(2+i), float32(2+i)
			}
		}
		testkit.Equal(t, "names", table.Len(), limit)
		for key, weight := range heavy {
			testkit.Equal(t, "record", *table.Find(key), weight)
		}
	}
	listed := 0
	for page := range table.Pages() {
		for range table.Page(page) {
			listed++
		}
	}
	testkit.Equal(t, "names listed", listed, table.Len())
}

func TestATableThatMustShrinkKeepsItsHeaviestNames(t *testing.T) {
	table, random := New(func(weight *float32) float32 { return *weight }), rand.New(rand.NewPCG(1, 1))
	var heavy []uint64
	for i := range 20_000 {
		key, weight := random.Uint64(), float32(1)
		if i%1000 == 0 {
			heavy, weight = append(heavy, key), 2
		}
		*table.Enter(key) = weight
	}
	for range MinNames {
		table.Fit(256)
	}
	testkit.Equal(t, "names", table.Len(), 256*3/2)
	for _, key := range heavy {
		testkit.Equal(t, "record", *table.Find(key), 2)
	}
}
