package face

import (
	"forwarderd/internal/delay"
	"forwarderd/ulcheader"
)

// CostSource says where a face's cost comes from.
type CostSource uint8

// Sources of a cost.
const (
	// DefaultCost gives way to a measured one under Limits.MeasureCosts.
	DefaultCost CostSource = iota
	ConfiguredCost
	// MeasuredCost is the link's delay in milliseconds. Link.Cost stands in until that is known.
	MeasuredCost
)

func (c CostSource) String() string {
	return [...]string{DefaultCost: "default", ConfiguredCost: "configured", MeasuredCost: "measured"}[min(c, MeasuredCost)]
}

// SetsCost reports whether the operator has chosen a figure, whose unit may not be milliseconds.
func (s *Settings) SetsCost() bool {
	return s.CostSource == ConfiguredCost || s.CostSource == DefaultCost && (s.Link.CostBeyond != 0 || s.Link.Cost != ulcheader.CostUnit)
}

func (e *entry) setsCost() bool { return !e.Local && e.SetsCost() }

func (t *faceTable) measuresByDefaultLocked() bool {
	return t.env.Limits.Load().MeasureCosts && t.costsSet == 0
}

func (t *faceTable) measuresLocked(e *entry) bool {
	return e.CostSource == MeasuredCost || !e.Local && t.measuresByDefaultLocked()
}

func (t *faceTable) fitMeterLocked(e *entry) {
	if !t.measuresLocked(e) {
		e.meter = nil
	} else if e.meter == nil {
		e.meter = &delay.Meter{}
	}
}

// followCostsLocked starts or stops the other faces' meters, when the first cost is set or the last goes.
func (t *faceTable) followCostsLocked() {
	if t.measuresByDefaultLocked() != t.measuring {
		t.followLimitsLocked()
	}
}

// costInForce returns what the face adds to hints.
func (e *entry) costInForce() (ulcheader.Cost, CostSource) {
	switch {
	case e.meter != nil && e.meter.Cost() != 0:
		return e.meter.Cost(), MeasuredCost
	case e.CostSource == ConfiguredCost, e.CostSource == DefaultCost && !e.Local && e.Link.Cost != ulcheader.CostUnit:
		return e.Link.Cost, ConfiguredCost
	}
	return e.Link.Cost, DefaultCost
}
