package tracking

import (
	"math"
	"math/bits"
	"unsafe"
)

// cells is a time-decaying Bloom filter.
type cells []moment

// at returns cell number i of a key, by double hashing.
func (c cells) at(key uint64, i int) *moment {
	mixed := key * 0x9e3779b97f4a7c15
	index, _ := bits.Mul64(mixed+uint64(i)*(bits.RotateLeft64(mixed, 32)|1), uint64(len(c)))
	return &c[index]
}

// least returns the lowest of a key's cells, or 0 if one has decayed away.
func (c cells) least(key uint64, hashes int, now moment) (least moment) {
	for i := 0; i < hashes && len(c) > 0; i++ {
		cell := *c.at(key, i)
		if !cell.ahead(now) {
			return 0
		}
		if i == 0 || cell-now < least-now {
			least = cell
		}
	}
	return least
}

// filter follows the size that is asked of it. Cells cannot be moved to a filter
// of another size, so the one before is read until it has decayed away.
type filter struct {
	hashes       int
	cellsPerName float64
	names        int
	current, old cells
	oldUseless   moment
}

func newFilter(falsePositives float64) *filter {
	return &filter{
		hashes:       max(int(math.Round(-math.Log2(falsePositives))), 1),
		cellsPerName: -math.Log(falsePositives) / (math.Ln2 * math.Ln2),
	}
}

func (f *filter) get(key uint64, now moment) moment {
	if found := f.current.least(key, f.hashes, now); found != 0 {
		return found
	}
	return f.old.least(key, f.hashes, now)
}

func (f *filter) put(key uint64, useless moment) {
	for i := range f.hashes {
		*f.current.at(key, i) = useless
	}
}

func (f *filter) resize(names int, now, allUseless moment) {
	if !f.oldUseless.ahead(now) {
		f.old = nil
	}
	if names > 2*f.names || f.old == nil && (names > f.names+f.names/2 || names < f.names/2) {
		f.old, f.oldUseless, f.names = f.current, allUseless, names
		f.current = make(cells, int(math.Ceil(float64(names)*f.cellsPerName)))
	}
}

func (f *filter) bytes() int { return (len(f.current) + len(f.old)) * int(unsafe.Sizeof(moment(0))) }
