// Package transfer publishes and fetches files as versioned, segmented Data,
// with the naming and version discovery of ndn-tools and NDNd.
package transfer

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"forwarderd/internal/client/app"
	"forwarderd/internal/tlv"
	"forwarderd/ndn"
)

// DefaultSegmentSize leaves room in a packet for a long name.
const DefaultSegmentSize = 8000

// metadataFreshness is short, so that a changed file is noticed at once.
const metadataFreshness = 10 * time.Millisecond

var metadataKeyword = ndn.Component{Type: ndn.Keyword, Value: []byte("metadata")}

// Publisher answers Interests for one file, or for the files in a folder.
//
// It keeps no copy. A file's version is the time it last changed, or the time
// that publishing began if that is later, so one name never has two contents.
type Publisher struct {
	// ServeHidden also publishes the names in a folder that start with a dot.
	ServeHidden bool

	prefix      ndn.Name
	segmentSize int
	freshness   time.Duration
	since       time.Time

	path   string
	folder *os.Root // nil for a single file
	buffer []byte
}

// NewPublisher prepares to publish the file or folder at path.
func NewPublisher(prefix ndn.Name, path string, segmentSize int, freshness time.Duration) (*Publisher, error) {
	if prefix.At(-1).Type == ndn.Version {
		return nil, errors.New("the prefix must not end in a version: files get theirs from the time they changed")
	}
	if segmentSize < 1 || segmentSize > ndn.MaxFrameSize {
		return nil, fmt.Errorf("the segment size must be from 1 to %d", ndn.MaxFrameSize)
	}
	p := &Publisher{prefix: prefix, segmentSize: segmentSize, freshness: freshness, since: time.Now(), path: path, buffer: make([]byte, segmentSize)}
	widest := ndn.Numbered(ndn.Segment, math.MaxUint32)
	if size := len(p.encode(prefix.Append(ndn.Numbered(ndn.Version, math.MaxUint64), widest), widest, p.buffer)); size > ndn.MaxFrameSize {
		return nil, fmt.Errorf("with this prefix, a segment holds at most %d bytes", segmentSize-(size-ndn.MaxFrameSize))
	}
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if info.IsDir() {
		p.folder, err = os.OpenRoot(path)
		return p, err
	}
	file, err := p.open(nil)
	if err != nil {
		return nil, err
	}
	return p, file.Close()
}

// Close releases the folder.
func (p *Publisher) Close() error {
	if p.folder == nil {
		return nil
	}
	return p.folder.Close()
}

// Serve answers Interests until the connection ends.
func (p *Publisher) Serve(conn *app.Conn) error {
	return conn.Serve(func(request *app.Packet) error {
		var data ndn.Data
		if wire := p.answer(request.Interest); data.Parse(wire) == nil && request.Interest.Matches(&data) {
			return conn.Answer(request, wire)
		}
		return conn.Refuse(request, p.refusal(request.Interest))
	})
}

// version is an open file as it is now.
type version struct {
	*os.File
	number uint64
	size   int64
}

var errNotPublished = errors.New("not a regular file")

// Without O_NONBLOCK, opening a FIFO would wait for a writer.
const openFlags = os.O_RDONLY | syscall.O_NONBLOCK

// open opens the file that generic components name, below the prefix.
func (p *Publisher) open(path []string) (v version, err error) {
	switch {
	case p.folder != nil:
		v.File, err = p.openInFolder(path)
	case len(path) == 0:
		v.File, err = os.OpenFile(p.path, openFlags, 0)
	default:
		err = errNotPublished
	}
	if err != nil {
		return v, err
	}
	v.number, v.size, err = p.identify(v.File)
	if err != nil {
		return v, errors.Join(fmt.Errorf("%s: %w", v.Name(), err), v.Close())
	}
	return v, nil
}

func (p *Publisher) openInFolder(path []string) (*os.File, error) {
	if p.ServeHidden {
		return p.folder.OpenFile(filepath.Join(path...), openFlags, 0)
	}
	resolved, err := resolveVisible(p.folder, path)
	if err != nil {
		return nil, err
	}
	return p.folder.OpenFile(resolved, openFlags, 0)
}

func (p *Publisher) identify(file *os.File) (number uint64, size int64, err error) {
	info, err := file.Stat()
	if err != nil {
		return 0, 0, err
	}
	if !info.Mode().IsRegular() {
		return 0, 0, errNotPublished
	}
	changed := time.Unix(info.Sys().(*syscall.Stat_t).Ctim.Unix())
	return uint64(max(changed.UnixMicro(), p.since.UnixMicro())), info.Size(), nil
}

// splitPath divides a name into a file's path and what follows it.
func splitPath(name ndn.Name) (path []string, rest ndn.Name) {
	for len(name) > 0 {
		c, after := name.Cut()
		element := string(c.Value)
		if c.Type != ndn.Generic || element == "" || element == "." || element == ".." || strings.Contains(element, "/") {
			break
		}
		path, name = append(path, element), after
	}
	return path, name
}

// answer returns the Data that an Interest may be asking for, or nil.
func (p *Publisher) answer(interest *ndn.Interest) []byte {
	name, _ := interest.DataName()
	if !name.HasPrefix(p.prefix) {
		return nil
	}
	path, rest := splitPath(name[len(p.prefix):])
	file, err := p.open(path)
	if err != nil {
		return nil
	}
	defer file.Close()
	base := name[:len(name)-len(rest)]
	versioned := base.Append(ndn.Numbered(ndn.Version, file.number))
	if rest.At(0).Equal(metadataKeyword) {
		// Caches answer with the first name in order, so this version counts
		// down, to make that the newest. Consumers read only the content.
		countdown := ndn.Numbered(ndn.Version, math.MaxInt64-file.number)
		return ndn.DataSpec{
			Name: base.Append(metadataKeyword, countdown, ndn.Numbered(ndn.Segment, 0)), Freshness: metadataFreshness,
			FinalBlock: ndn.Numbered(ndn.Segment, 0), Content: tlv.Append(nil, ndn.TypeName, versioned),
		}.Encode()
	}
	segment, _ := rest.At(1).Number(ndn.Segment)
	return p.segment(file, versioned, segment)
}

func (p *Publisher) segment(file version, versioned ndn.Name, segment uint64) []byte {
	last := uint64(max(file.size-1, 0) / int64(p.segmentSize))
	if segment > last {
		return nil
	}
	n, err := file.ReadAt(p.buffer, int64(segment)*int64(p.segmentSize))
	if err != nil && !errors.Is(err, io.EOF) {
		return nil
	}
	// Bytes read during a write belong to no version.
	if number, _, err := p.identify(file.File); err != nil || number != file.number {
		return nil
	}
	return p.encode(versioned.Append(ndn.Numbered(ndn.Segment, segment)), ndn.Numbered(ndn.Segment, last), p.buffer[:n])
}

func (p *Publisher) encode(name ndn.Name, last ndn.Component, content []byte) []byte {
	return ndn.DataSpec{Name: name, Freshness: p.freshness, FinalBlock: last, Content: content}.Encode()
}
