package scheme

// Metric is a figure of one instance. Prometheus sees it, combined over the
// shards, as forwarderd_scheme_<scheme>_<Name>.
type Metric struct {
	Name, Help string
	Kind       MetricKind
	Read       func() float64
}

// MetricKind says how a metric behaves.
type MetricKind uint8

// Kinds of metric.
const (
	// Counter only rises, and is summed over the shards. Its name gains _total.
	Counter MetricKind = iota
	// Amount is summed over the shards.
	Amount
	// Level is averaged over the shards.
	Level
)

// Metrics collects an instance's metrics while it is being made.
type Metrics []Metric

// Counter adds a counter, for the instance to raise.
func (m *Metrics) Counter(name, help string) *uint64 {
	count := new(uint64)
	*m = append(*m, Metric{name, help, Counter, func() float64 { return float64(*count) }})
	return count
}

// Amount adds a gauge of something that each shard has part of.
func (m *Metrics) Amount(name, help string, read func() int) {
	*m = append(*m, Metric{name, help, Amount, func() float64 { return float64(read()) }})
}

// Level adds a gauge of something that each shard estimates for itself.
func (m *Metrics) Level(name, help string, read func() float64) {
	*m = append(*m, Metric{name, help, Level, read})
}
