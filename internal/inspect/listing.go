package inspect

import (
	"maps"
	"slices"

	"forwarderd/ndn"
)

// MaxPage bounds the lines of one page of a listing.
const MaxPage = 50_000

// Page asks for the first Limit lines under a prefix that come after a name.
type Page struct {
	Prefix ndn.Name  `json:"prefix"`
	After  *ndn.Name `json:"after,omitempty"`
	Limit  int       `json:"limit"`
}

// Line is a cached packet, or all the cached segments of one file.
type Line struct {
	// Name has no segment number.
	Name    ndn.Name `json:"name"`
	Packets int      `json:"packets"`
	Bytes   int64    `json:"bytes"`
	Hits    int64    `json:"hits"`
	// Fresh counts the packets that are.
	Fresh int `json:"fresh"`
	// The figures above are of memory, and these of the disk tier. A packet may be in both.
	DiskPackets int   `json:"disk_packets"`
	DiskBytes   int64 `json:"disk_bytes"`
	// Segments has the lowest and the highest number, for a file.
	Segments *[2]uint64 `json:"segments,omitempty"`
}

// Listing is a page of lines, in the order of their names.
type Listing struct {
	Lines []Line `json:"lines"`
	More  bool   `json:"more"`
}

// Lister makes a Listing from packets in any order, in memory for about two pages.
type Lister struct {
	page  Page
	lines map[string]*Line
	// last, unless nil, is a name after which none can be on the page.
	last *ndn.Name
}

// NewLister returns one that has seen no packet.
func NewLister(p Page) *Lister {
	p.Limit = min(max(p.Limit, 1), MaxPage)
	return &Lister{page: p, lines: map[string]*Line{}}
}

// Add takes a packet under the prefix.
func (l *Lister) Add(p *Packet) {
	name := p.Name
	if segment, isSegment := name.At(-1).Number(ndn.Segment); isSegment {
		l.addTo(name.Prefix(-1), &[2]uint64{segment, segment}, func(line *Line) { line.add(p) })
	} else {
		l.addTo(name, nil, func(line *Line) { line.add(p) })
	}
}

// AddOnDisk takes some packets of the disk tier, which have one name but for their segments.
func (l *Lister) AddOnDisk(name ndn.Name, segments *[2]uint64, packets int, bytes int64) {
	l.addTo(name, segments, func(line *Line) { line.DiskPackets, line.DiskBytes = line.DiskPackets+packets, line.DiskBytes+bytes })
}

func (l *Lister) addTo(name ndn.Name, segments *[2]uint64, count func(*Line)) {
	if l.page.After != nil && name.Compare(*l.page.After) <= 0 || l.last != nil && name.Compare(*l.last) > 0 {
		return
	}
	line := l.lines[string(name)]
	if line == nil {
		line = &Line{Name: name.Clone()}
		l.lines[string(name)] = line
	}
	count(line)
	switch {
	case segments == nil:
	case line.Segments == nil:
		line.Segments = new(*segments)
	default:
		*line.Segments = [2]uint64{min(line.Segments[0], segments[0]), max(line.Segments[1], segments[1])}
	}
	if len(l.lines) > 2*l.page.Limit {
		l.cut()
	}
}

func (l *Line) add(p *Packet) {
	l.Packets, l.Bytes, l.Hits = l.Packets+1, l.Bytes+int64(p.Size), l.Hits+int64(p.Hits)
	if p.FreshForMs > 0 {
		l.Fresh++
	}
}

// cut drops the lines past the page, and returns the names of the others in order.
func (l *Lister) cut() []string {
	names := slices.Sorted(maps.Keys(l.lines))
	if len(names) <= l.page.Limit {
		return names
	}
	for _, name := range names[l.page.Limit:] {
		delete(l.lines, name)
	}
	l.last = new(ndn.Name(names[l.page.Limit-1]))
	return names[:l.page.Limit]
}

// Listing returns the page.
func (l *Lister) Listing() Listing {
	var lines []Line
	for _, name := range l.cut() {
		lines = append(lines, *l.lines[name])
	}
	return Listing{lines, l.last != nil}
}
