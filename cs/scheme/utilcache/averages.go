package utilcache

import (
	"math"

	"forwarderd/ulcheader"
)

const (
	minCells        = 1024
	cellsPerPacket  = 2
	occupiedTagFlag = 1 << 31
)

type cell struct {
	tag     uint32
	average ulcheader.Cost
}

// averages remembers the moving average of recently fetched names. The paper
// keeps one for the whole catalogue; here a name that loses its cell to another
// starts again from its next sample.
type averages struct {
	alpha float64
	cells []cell
}

func newAverages(alpha float64) averages { return averages{alpha, make([]cell, minCells)} }

func (a *averages) cellOf(tag uint32) *cell { return &a.cells[int(tag)&(len(a.cells)-1)] }

// update folds in a sample and returns the new average.
func (a *averages) update(key uint64, sample ulcheader.Cost) ulcheader.Cost {
	tag := uint32(key) | occupiedTagFlag
	c := a.cellOf(tag)
	if c.tag == tag {
		sample = ulcheader.Cost(math.Round(a.alpha*float64(sample) + (1-a.alpha)*float64(c.average)))
	}
	*c = cell{tag, sample}
	return sample
}

func (a *averages) growFor(cached int) {
	if cached*cellsPerPacket <= len(a.cells) {
		return
	}
	old := a.cells
	a.cells = make([]cell, 2*len(old))
	for _, c := range old {
		if c.tag != 0 {
			*a.cellOf(c.tag) = c
		}
	}
}
