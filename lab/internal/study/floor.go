package study

import (
	"forwarderd/lab/internal/experiment"
	"forwarderd/lab/internal/topology"
)

// meanLatencyFloor averages latencyFloor over the seeds of a setting.
func meanLatencyFloor(s settings) (float64, error) {
	var floors []float64
	s.Scheme = "lce" // any scheme that needs no domain gives the same caches
	for range s.Seeds {
		setup, err := experiment.Prepare(s)
		if err != nil {
			return 0, err
		}
		floors = append(floors, latencyFloor(setup))
		s.Seed++
	}
	return mean(floors), nil
}

// latencyFloor is a mean round trip, in milliseconds, that no placement can beat,
// on the path or off it. It lets each consumer have every cache to itself, with the
// most popular contents in the nearest. It needs steady popularity, one producer,
// caches of one size, and routes that minimise delay.
func latencyFloor(setup *experiment.Setup) float64 {
	t, popularity := setup.Network.Topology, setup.Popularity()
	graph := t.Graph()
	// A share is slow to sum, and every consumer needs the same ones.
	shares, placed := map[uint64]float64{}, uint64(0)
	for _, cache := range t.Caches() {
		placed += uint64(setup.Nodes[cache].Capacity.Packets)
		shares[placed] = popularity.Share(placed)
	}
	var sum, users float64
	for _, consumer := range setup.Consumers {
		paths, delays := graph.Towards(consumer), make([]float64, len(t.Nodes))
		var nearer uint64
		var served, oneWay float64
		for _, node := range paths.Order[1:] {
			delays[node] = delays[paths.Next[node]] + t.Links[paths.Link[node]].DelayMs
			if t.Nodes[node].Role == topology.Producer {
				oneWay += (1 - served) * delays[node]
				break
			}
			nearer += uint64(setup.Nodes[node].Capacity.Packets)
			oneWay, served = oneWay+(shares[nearer]-served)*delays[node], shares[nearer]
		}
		sum, users = sum+2*oneWay*t.Nodes[consumer].Users, users+t.Nodes[consumer].Users
	}
	return sum / users
}
