package rib

// expiryHeap has the route that expires first on top.
type expiryHeap []*storedRoute

func (h expiryHeap) Len() int           { return len(h) }
func (h expiryHeap) Less(i, j int) bool { return h[i].Expiry.Before(h[j].Expiry) }

func (h expiryHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].heapIndex, h[j].heapIndex = i, j
}

func (h *expiryHeap) Push(x any) {
	route := x.(*storedRoute)
	route.heapIndex, *h = len(*h), append(*h, route)
}

func (h *expiryHeap) Pop() any {
	last := len(*h) - 1
	route := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	return route
}
