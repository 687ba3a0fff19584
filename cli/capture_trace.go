package cli

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"hash"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"forwarderd/internal/inspect"
	"forwarderd/internal/workload"
	"forwarderd/ndn"
	"forwarderd/table"
)

const (
	// A request's row waits this long for its Data, which has its size.
	sizePatience   = 4 * time.Second
	maxWaitingRows = 1 << 18
	// simulatedOverhead is about what the simulator adds to a size to make a packet.
	simulatedOverhead = 48
)

// traceFile records the requests that looked in the cache, as CSV for fwlab sim.
type traceFile struct {
	captureFile
	// hash is nil if names are kept.
	hash          hash.Hash
	start, latest time.Time
	// rows are not written yet, and sizes has an element for each name among them.
	rows  []traceRow
	sizes map[string]*awaitedSize
}

type traceRow struct {
	at   time.Time
	face table.FaceID
	*awaitedSize
}

type awaitedSize struct {
	name string
	// bytes is 0 until Data has come.
	bytes, rows int
}

func newTraceFile(cmd *cobra.Command, path string, hashNames bool) (*traceFile, error) {
	file, err := createCaptureFile(cmd, path)
	if err != nil {
		return nil, err
	}
	t := &traceFile{captureFile: file, sizes: map[string]*awaitedSize{}}
	if hashNames {
		t.hash = hmac.New(sha256.New, []byte(rand.Text()))
	}
	_, err = t.WriteString("time,name,size,consumer\n")
	return t, err
}

func (t *traceFile) record(at time.Time, r *inspect.Record) error {
	if at.After(t.latest) {
		t.latest = at // shards' batches may overlap by a moment
	}
	size := t.sizes[string(r.Name)]
	if r.IsData && size != nil {
		size.bytes = r.Size
	}
	if !isRequest(r) {
		return nil
	}
	if size == nil {
		size = &awaitedSize{name: string(r.Name)}
		t.sizes[size.name] = size
	}
	size.rows++
	if t.start.IsZero() {
		t.start = t.latest
	}
	t.rows = append(t.rows, traceRow{t.latest, r.Face, size})
	return nil
}

// isRequest reports whether a packet is an Interest that has counted as a hit or a miss.
func isRequest(r *inspect.Record) bool {
	if r.IsData || r.Nack != 0 || r.Fate == inspect.Sent || r.Fate == inspect.Expired || !r.Cacheable {
		return false
	}
	return r.Fate != inspect.Dropped || r.Why == "no_route" || r.Why == "pit_full"
}

func (t *traceFile) flush() error {
	for len(t.rows) > 0 && (t.rows[0].bytes > 0 || len(t.rows) > maxWaitingRows || t.latest.Sub(t.rows[0].at) > sizePatience) {
		t.writeOldest()
	}
	return t.Flush()
}

func (t *traceFile) close() error {
	for len(t.rows) > 0 {
		t.writeOldest()
	}
	return t.captureFile.close()
}

// writeOldest needs no quotes, since a name's URI has no comma and starts with a slash.
func (t *traceFile) writeOldest() {
	row, size := t.rows[0], ""
	t.rows = t.rows[1:]
	if row.bytes > 0 {
		size = strconv.Itoa(min(max(row.bytes-simulatedOverhead, 0), workload.MaxSize))
	}
	// An error stays with the buffer, and Flush reports it.
	_, _ = fmt.Fprintf(t, "%.6f,%s,%s,face%d\n", row.at.Sub(t.start).Seconds(), t.shown(ndn.Name(row.name)), size, row.face)
	row.rows--
	if row.rows == 0 {
		delete(t.sizes, row.name)
	}
}

// shown keeps a segment or sequence number, by which schemes know the packets of one file.
func (t *traceFile) shown(name ndn.Name) ndn.Name {
	if t.hash == nil {
		return name
	}
	const hashSize = 12
	file := name
	if last := name.At(-1); (last.Type == ndn.Segment || last.Type == ndn.SequenceNumber) && len(last.Value) <= 8 {
		file = name.Prefix(-1)
	}
	t.hash.Reset()
	t.hash.Write(file)
	return append(ndn.Name(nil).Append(ndn.Text(hex.EncodeToString(t.hash.Sum(nil)[:hashSize]))), name[len(file):]...)
}
