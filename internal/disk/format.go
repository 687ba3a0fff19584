package disk

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"hash/crc32"
	"math/bits"
	"regexp"
	"strconv"

	"forwarderd/ndn"
	"forwarderd/ulcheader"
)

// docs/disk-format.md specifies all this. Later releases must go on reading it.

const (
	version = 1
	// markerName is the file that says whose folder it is, and in which version.
	markerName = "forwarderd-cache"
	markerText = "forwarderd disk cache, version %d\n"
)

// Kinds of file.
const (
	regionFile = "region"
	erasedFile = "erased"
	staleFile  = "stale"
)

// position orders all that was ever written: a region's number, and then an offset in it.
type position uint64

func positionOf(region uint32, offset int64) position { return position(region)<<32 | position(offset) }

func (p position) region() uint32 { return uint32(p >> 32) }

// salt keys a region's checksums, so that no Data can pass for a part of the format.
type salt [16]byte

// fileName is what a file's name says.
type fileName struct {
	position position
	salt     salt
	kind     string
	version  int
}

var fileNamePattern = regexp.MustCompile(`^([0-9a-f]{16})-([0-9a-f]{32})\.([a-z]+)([1-9][0-9]{0,5})$`)

func (f fileName) String() string {
	return fmt.Sprintf("%016x-%x.%s%d", uint64(f.position), f.salt[:], f.kind, f.version)
}

func parseFileName(name string) (f fileName, ok bool) {
	parts := fileNamePattern.FindStringSubmatch(name)
	if parts == nil {
		return f, false
	}
	// The pattern leaves these no way to fail.
	at, _ := strconv.ParseUint(parts[1], 16, 64)
	_, _ = hex.Decode(f.salt[:], []byte(parts[2]))
	f.version, _ = strconv.Atoi(parts[4])
	f.position, f.kind = position(at), parts[3]
	return f, f.version > version || f.kind == regionFile || f.kind == erasedFile || f.kind == staleFile
}

// A batch is one write: a header, packets that each follow their checksum, a list that describes them, and a MAC.
const (
	batchMagic      = "fwdBatch"
	batchHeaderSize = len(batchMagic) + 4 + 4
	checksumSize    = 4
	macSize         = 16
	// maxBatchPart bounds the packets of a batch, and its list.
	maxBatchPart = 16 << 20
)

// checksum depends on the place, so that a packet which a faulty disk has moved is not taken for the one that belongs there.
// Go computes this polynomial with vector instructions, about twice as fast as CRC-32C.
func (s *salt) checksum(offset int64, packet []byte) uint32 {
	return crc32.Update(binary.BigEndian.Uint32(s[:])^uint32(offset), crc32.IEEETable, packet)
}

func (s *salt) mac(offset int64, header, list []byte) []byte {
	mac := hmac.New(sha256.New, s[:])
	mac.Write(binary.BigEndian.AppendUint64(nil, uint64(offset)))
	mac.Write(header)
	mac.Write(list)
	return mac.Sum(nil)[:macSize]
}

// parseBatchHeader returns the sizes of the packets and of the list.
func parseBatchHeader(header []byte) (packets, list int, ok bool) {
	if len(header) < batchHeaderSize || string(header[:len(batchMagic)]) != batchMagic {
		return 0, 0, false
	}
	packets, list = int(binary.BigEndian.Uint32(header[8:])), int(binary.BigEndian.Uint32(header[12:]))
	return packets, list, packets <= maxBatchPart && list <= maxBatchPart
}

// costs are what fetching a packet has cost.
type costs struct {
	ulc, origin ulcheader.Cost
	originHops  ulcheader.Hops
}

// entry describes the packets of one run that lie in a row.
type entry struct {
	address
	// mask has a bit for each of the run's segments that is there.
	mask uint64
	// staleAt is in milliseconds since 1970.
	staleAt int64
	costs
	sizes []uint16
	// offset is in the region, and follows from the entries before.
	offset int64
}

func (e *entry) bytes() (sum int64) {
	for _, size := range e.sizes {
		sum += checksumSize + int64(size)
	}
	return sum
}

// list is a batch's table of contents.
type list struct {
	stamp   Stamp
	spent   hourlyBytes
	entries []entry
}

func (l *list) append(b []byte) []byte {
	b = binary.AppendUvarint(binary.AppendVarint(binary.AppendVarint(b, l.stamp.Wall), l.stamp.BootedAt), l.stamp.Boot)
	for _, bytes := range l.spent {
		b = binary.AppendUvarint(b, uint64(bytes))
	}
	for i := range l.entries {
		e := &l.entries[i]
		b = append(binary.AppendUvarint(b, uint64(len(e.name))), e.name...)
		for _, n := range [...]uint64{e.run + 1, e.mask, uint64(e.ulc), uint64(e.origin), uint64(e.originHops)} {
			b = binary.AppendUvarint(b, n)
		}
		b = binary.AppendVarint(b, e.staleAt-l.stamp.Wall)
		for _, size := range e.sizes {
			b = binary.BigEndian.AppendUint16(b, size)
		}
	}
	return b
}

var errList = errors.New("malformed list")

// listReader remembers that it has run out of bytes.
type listReader struct {
	rest  []byte
	short bool
}

func (r *listReader) take(size uint64) []byte {
	if size > uint64(len(r.rest)) {
		r.rest, r.short = nil, true
		return nil
	}
	taken := r.rest[:size]
	r.rest = r.rest[size:]
	return taken
}

func (r *listReader) unsigned() uint64 {
	n, size := binary.Uvarint(r.rest)
	r.short = r.short || size <= 0
	r.take(uint64(max(size, 0)))
	return n
}

func (r *listReader) signed() int64 {
	n := r.unsigned()
	return int64(n>>1) ^ -int64(n&1)
}

// parseList takes where the batch's packets begin and end. The entries' names are views of the wire.
func parseList(wire []byte, start, end int64) (*list, error) {
	r, l := &listReader{rest: wire}, &list{}
	l.stamp = Stamp{Wall: r.signed(), BootedAt: r.signed(), Boot: r.unsigned()}
	for i := range l.spent {
		l.spent[i] = int64(min(r.unsigned(), 1<<56))
	}
	for len(r.rest) > 0 && !r.short {
		e, ok := r.entry(l.stamp.Wall)
		if !ok {
			return nil, errList
		}
		e.offset = start
		l.entries, start = append(l.entries, e), start+e.bytes()
	}
	if r.short || start != end {
		return nil, errList
	}
	return l, nil
}

func (r *listReader) entry(wall int64) (e entry, ok bool) {
	name, err := ndn.NameFromValue(r.take(r.unsigned()))
	e.name, e.run, e.mask = name, r.unsigned()-1, r.unsigned()
	e.costs = costs{ulcheader.Cost(r.unsigned()), ulcheader.Cost(r.unsigned()), ulcheader.Hops(r.unsigned())}
	e.staleAt = wall + r.signed()
	ok = err == nil && len(name) < ndn.MaxFrameSize && e.mask != 0 && (e.run != lone || e.mask == 1)
	for sizes := r.take(2 * uint64(bits.OnesCount64(e.mask))); len(sizes) > 0; sizes = sizes[2:] {
		size := binary.BigEndian.Uint16(sizes)
		e.sizes, ok = append(e.sizes, size), ok && size <= ndn.MaxFrameSize
	}
	return e, ok && !r.short
}

// encodeErasure returns the content of an erasure's file, which has the prefix twice.
func encodeErasure(prefix ndn.Name) []byte {
	half := binary.BigEndian.AppendUint32(prefix.Clone(), crc32.ChecksumIEEE(prefix))
	return append(half, half...)
}

// decodeErasure returns the root, which erases everything, if neither copy is whole.
func decodeErasure(content []byte) (prefix ndn.Name, whole bool) {
	for _, half := range [][]byte{content[:len(content)/2], content[len(content)/2:]} {
		end := len(half) - checksumSize
		if end < 0 || crc32.ChecksumIEEE(half[:end]) != binary.BigEndian.Uint32(half[end:]) {
			continue
		}
		if name, err := ndn.NameFromValue(half[:end]); err == nil {
			return name.Clone(), true
		}
	}
	return nil, false
}
