package workload

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/zeebo/xxh3"
	"golang.org/x/text/unicode/norm"

	"forwarderd/internal/textfile"
	"forwarderd/internal/tracefile"
)

// Limits on a trace.
const (
	maxTraceRows      = 1_000_000_000
	maxTraceNames     = 100_000_000
	maxTraceConsumers = 10_000_000
	maxLabel          = 256
)

// Trace is recorded requests for objects. An object that is larger than a packet is
// several contents, which are numbered in a row. Its memory follows the distinct names.
type Trace struct {
	tracefile.Info
	// Rows counts the requests for objects, and Span is the time from the first to the last.
	Rows int
	Span time.Duration
	// Consumers has the labels that a Request's Consumer indexes. There are none if the trace has no such column.
	Consumers []string

	objects           []object
	rows              spool
	start             time.Duration
	contents, packets uint64
	sized             bool
}

type object struct {
	// first is its first content.
	first uint64
	size  int64
	// file, unless 0, is one more than the first object of the file of which its name makes it a segment.
	file     uint32
	requests uint32
}

func (o *object) segments() uint64 { return uint64(max((o.size+MaxSize-1)/MaxSize, 1)) }

// Len counts the requests for packets.
func (t *Trace) Len() int { return int(t.packets) }

// Names counts the distinct objects.
func (t *Trace) Names() int { return len(t.objects) }

// Contents counts their packets.
func (t *Trace) Contents() uint64 { return t.contents }

// Bytes sums the sizes that the trace gives its distinct objects.
func (t *Trace) Bytes() (sum uint64) {
	for i := range t.objects {
		sum += uint64(max(t.objects[i].size, 0))
	}
	return sum
}

// GivesEverySize reports whether each object has one.
func (t *Trace) GivesEverySize() bool {
	return !slices.ContainsFunc(t.objects, func(o object) bool { return o.size == tracefile.NoSize })
}

func (t *Trace) objectOf(content uint64) *object {
	if t.contents == uint64(len(t.objects)) {
		return &t.objects[content-1]
	}
	after, _ := slices.BinarySearchFunc(t.objects, content, func(o object, content uint64) int {
		if o.first <= content {
			return -1
		}
		return 1
	})
	return &t.objects[after-1]
}

// TraceOf returns a trace of requests, whose contents keep their numbers.
func TraceOf(requests []Request) *Trace {
	b := &traceBuilder{Trace: &Trace{Info: tracefile.Info{Timed: true}}}
	for _, r := range requests {
		for uint64(len(b.objects)) < r.Content {
			b.objects = append(b.objects, object{size: tracefile.NoSize})
		}
		added := row{r.At, uint32(r.Content - 1), uint32(r.Consumer)}
		b.count(added)
		b.rows.last = append(b.rows.last, added)
	}
	b.finish()
	b.start = 0
	return b.Trace
}

// LoadTrace reads a file. docs/traces.md describes the formats.
func LoadTrace(path string, o tracefile.Options) (*Trace, error) {
	return buildTrace(path, func(visit func(tracefile.Record) error) (tracefile.Info, error) {
		return tracefile.Read(path, o, visit)
	})
}

func buildTrace(path string, read func(visit func(tracefile.Record) error) (tracefile.Info, error)) (_ *Trace, err error) {
	b := &traceBuilder{Trace: &Trace{}, numbers: map[xxh3.Uint128]uint32{}, files: map[xxh3.Uint128]uint32{}, labels: map[string]uint32{}}
	b.Info, err = read(b.add)
	if err != nil {
		return nil, err
	}
	if b.Rows == 0 {
		return nil, &textfile.Error{File: path, Problem: strings.Join(append([]string{"the trace has no requests"}, b.Notes...), "; ")}
	}
	b.finish()
	b.addNotes()
	return b.Trace, nil
}

// traceBuilder knows names by hashes that are too long to collide.
type traceBuilder struct {
	*Trace
	numbers, files map[xxh3.Uint128]uint32
	labels         map[string]uint32

	previous, end time.Duration
	unsorted      bool
	// resized counts the rows that change an object's size, and simultaneous those at the time of the row before.
	resized, simultaneous int
}

func (b *traceBuilder) add(r tracefile.Record) error {
	if b.Rows == maxTraceRows || len(b.objects) == maxTraceNames || len(b.Consumers) == maxTraceConsumers {
		return fmt.Errorf("a trace has at most %d rows, %d names and %d consumers", maxTraceRows, maxTraceNames, maxTraceConsumers)
	}
	added := row{at: r.At, object: b.numberOf(r.Name), consumer: b.consumerOf(r.Consumer)}
	if o := &b.objects[added.object]; r.Size != tracefile.NoSize {
		if o.size != tracefile.NoSize && o.size != r.Size {
			b.resized++
		}
		o.size, b.sized = r.Size, true
	}
	b.count(added)
	return b.rows.add(added)
}

func (b *traceBuilder) count(r row) {
	if b.Rows == 0 {
		b.start, b.end = r.at, r.at
	} else if r.at == b.previous {
		b.simultaneous++
	}
	b.unsorted = b.unsorted || r.at < b.end
	b.start, b.end, b.previous = min(b.start, r.at), max(b.end, r.at), r.at
	b.objects[r.object].requests++
	b.Rows++
}

func (b *traceBuilder) numberOf(name string) uint32 {
	key := xxh3.HashString128(name)
	number, known := b.numbers[key]
	if known {
		return number
	}
	number = uint32(len(b.objects))
	b.numbers[key] = number
	o := object{size: tracefile.NoSize}
	slash := strings.LastIndexByte(name, '/')
	if last := name[slash+1:]; strings.HasPrefix(last, "seg=") || strings.HasPrefix(last, "seq=") {
		file := xxh3.HashString128(name[:slash+1])
		if b.files[file] == 0 {
			b.files[file] = number + 1
		}
		o.file = b.files[file]
	}
	b.objects = append(b.objects, o)
	return number
}

func (b *traceBuilder) consumerOf(label string) uint32 {
	label = label[:min(len(label), maxLabel)]
	number, known := b.labels[label]
	if !known && label != "" {
		number, label = uint32(len(b.Consumers)), strings.Clone(label)
		b.labels[label], b.Consumers = number, append(b.Consumers, label)
	}
	return number
}

func (b *traceBuilder) finish() {
	b.rows.sortLast()
	b.Span = b.end - b.start
	for i := range b.objects {
		o := &b.objects[i]
		o.first = b.contents + 1
		b.contents += o.segments()
		b.packets += uint64(o.requests) * o.segments()
	}
}

// similarLabels returns two that differ only in case, a last full stop or the form of their letters.
func (b *traceBuilder) similarLabels() (first, second string) {
	seen := map[string]string{}
	for _, label := range b.Consumers {
		folded := strings.ToLower(strings.TrimRight(norm.NFKC.String(label), ".,;"))
		if earlier, ok := seen[folded]; ok {
			return earlier, label
		}
		seen[folded] = label
	}
	return "", ""
}

func (b *traceBuilder) addNotes() {
	noteIf := func(holds bool, format string, args ...any) {
		if holds {
			b.Notes = append(b.Notes, fmt.Sprintf(format, args...))
		}
	}
	noteIf(b.unsorted, "the rows were not in order of time, and have been sorted")
	noteIf(b.Rows > 1 && b.Rows == len(b.objects), "no name comes twice, so nothing can be a hit; check that the names are from the right column")
	first, second := b.similarLabels()
	noteIf(first != "", "the consumers %.40q and %.40q are spelt almost alike, and count as two", first, second)
	noteIf(b.resized > 0, "%d rows give a name another size than it had; each name keeps its last", b.resized)
	noteIf(b.Len() > b.Rows, "objects of more than %d bytes are fetched as segments, so the %d rows make %d requests", MaxSize, b.Rows, b.Len())
	noteIf(b.Timed && b.simultaneous > b.Rows/2, "most rows have the same time as the one before; where links have a delay, requests for one name at one time are aggregated, and are no hits")
}
