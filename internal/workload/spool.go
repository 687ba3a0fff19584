package workload

import (
	"cmp"
	"container/heap"
	"encoding/binary"
	"fmt"
	"os"
	"slices"
	"time"
)

// row is a request for a trace's object, which is numbered from 0.
type row struct {
	at               time.Duration
	object, consumer uint32
}

const rowSize, chunkRows = 16, 1 << 16

// spool holds a trace's rows, so that memory does not grow with their number. They are sorted
// by time in chunks, which go to a file with no name and are merged as they are read back.
type spool struct {
	file *os.File
	// firsts has the earliest time of each chunk in the file, and last is the chunk that is not there.
	firsts []time.Duration
	last   []row
}

func (s *spool) add(r row) error {
	s.last = append(s.last, r)
	if len(s.last) < chunkRows {
		return nil
	}
	if err := s.spill(); err != nil {
		return fmt.Errorf("cannot keep the requests in a temporary file; set TMPDIR to a folder with room: %w", err)
	}
	return nil
}

func (s *spool) sortLast() {
	slices.SortStableFunc(s.last, func(a, b row) int { return cmp.Compare(a.at, b.at) })
}

func (s *spool) spill() error {
	if s.file == nil {
		file, err := os.CreateTemp("", "trace")
		if err != nil {
			return err
		}
		s.file = file
		if err := os.Remove(file.Name()); err != nil {
			return err
		}
	}
	s.sortLast()
	b := make([]byte, 0, rowSize*len(s.last))
	for _, r := range s.last {
		b = binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint64(b, uint64(r.at)), r.object), r.consumer)
	}
	s.firsts, s.last = append(s.firsts, s.last[0].at), s.last[:0]
	_, err := s.file.Write(b)
	return err
}

// cursor is a place in a chunk. It holds no rows until its first is due.
type cursor struct {
	chunk, read int
	at          time.Duration
	rows        []row
}

// merger reads a spool in order of time, and rows of one time in the order of their adding.
type merger struct {
	*spool
	cursors []*cursor
}

func (s *spool) merge() *merger {
	m := &merger{spool: s}
	for chunk, at := range s.firsts {
		m.cursors = append(m.cursors, &cursor{chunk: chunk, at: at})
	}
	if len(s.last) > 0 {
		m.cursors = append(m.cursors, &cursor{chunk: len(s.firsts), read: chunkRows, at: s.last[0].at, rows: s.last})
	}
	heap.Init(m)
	return m
}

func (m *merger) next() row {
	c := m.cursors[0]
	if len(c.rows) == 0 {
		m.fill(c)
	}
	r := c.rows[0]
	c.rows = c.rows[1:]
	if len(c.rows) == 0 && c.read == chunkRows {
		heap.Pop(m)
		return r
	}
	if len(c.rows) == 0 {
		m.fill(c)
	}
	c.at = c.rows[0].at
	heap.Fix(m, 0)
	return r
}

func (m *merger) fill(c *cursor) {
	const step = 512
	var b [step * rowSize]byte
	if _, err := m.file.ReadAt(b[:], (int64(c.chunk)*chunkRows+int64(c.read))*rowSize); err != nil {
		// Nobody else can reach the file, so only a failing disk does this.
		panic(fmt.Errorf("cannot read the trace's temporary file: %w", err))
	}
	c.read, c.rows = c.read+step, make([]row, 0, step)
	for r := range slices.Chunk(b[:], rowSize) {
		c.rows = append(c.rows, row{time.Duration(binary.LittleEndian.Uint64(r)), binary.LittleEndian.Uint32(r[8:]), binary.LittleEndian.Uint32(r[12:])})
	}
}

// The rest is for container/heap.

func (m *merger) Len() int      { return len(m.cursors) }
func (m *merger) Swap(i, j int) { m.cursors[i], m.cursors[j] = m.cursors[j], m.cursors[i] }
func (m *merger) Push(c any)    { m.cursors = append(m.cursors, c.(*cursor)) }

func (m *merger) Less(i, j int) bool {
	a, b := m.cursors[i], m.cursors[j]
	return a.at < b.at || a.at == b.at && a.chunk < b.chunk
}

func (m *merger) Pop() any {
	last := m.cursors[len(m.cursors)-1]
	m.cursors = slices.Delete(m.cursors, len(m.cursors)-1, len(m.cursors))
	return last
}
