package ulcheader

import (
	"math"
	"strconv"
)

// Cost is a link cost, or a sum of them, in thousandths.
type Cost uint32

// Hints come from other routers, so reading and adding clamp them.
const (
	CostUnit Cost = 1000
	MaxCost       = 1_000_000 * CostUnit
	MaxHops       = math.MaxUint8
)

// CostOf converts a cost as operators write it, clamped to 0..MaxCost.
func CostOf(units float64) Cost {
	if !(units > 0) {
		return 0
	}
	return Cost(min(math.Round(units*float64(CostUnit)), float64(MaxCost)))
}

// Units returns the cost as operators write it.
func (c Cost) Units() float64 { return float64(c) / float64(CostUnit) }

func (c Cost) String() string { return strconv.FormatFloat(c.Units(), 'f', -1, 64) }

// Plus adds two costs, stopping at MaxCost.
func (c Cost) Plus(other Cost) Cost { return Cost(min(uint64(c)+uint64(other), uint64(MaxCost))) }

// Hops is a count of hops or of routers.
type Hops uint8

// Plus adds two counts, stopping at MaxHops.
func (h Hops) Plus(other Hops) Hops { return Hops(min(int(h)+int(other), MaxHops)) }

// Cost returns the cost of that many links of cost 1.
func (h Hops) Cost() Cost { return Cost(h) * CostUnit }

// Hops is the inverse of Hops.Cost.
func (c Cost) Hops() Hops { return Hops(min(c/CostUnit, MaxHops)) }

// Link is what crossing one link adds to the hints.
type Link struct {
	Cost Cost
	Hops Hops
	// CostBeyond estimates the costs at the far end when Data comes without them.
	CostBeyond Cost
}
