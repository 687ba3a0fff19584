package topology

// OneCache is the source of a topology that stands for a router whose requests were recorded.
const OneCache = "one-cache"

// oneCache has links with no delay, so that no request waits for another's Data,
// however fast they come. Only the link upstream has a cost, as no cache can
// save the other.
func oneCache() *Topology {
	return &Topology{
		Name:  OneCache,
		Nodes: []Node{newNode("cache", Router), newNode("consumer", Consumer), newNode("producer", Producer)},
		Links: []Link{{A: 0, B: 1, Weight: 1, Hops: 1}, {A: 0, B: 2, Weight: 1, Cost: 1, Hops: 1}},
	}
}
