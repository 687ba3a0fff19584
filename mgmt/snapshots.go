package mgmt

import (
	"slices"
	"time"

	"forwarderd/internal/inspect"
	"forwarderd/ndn"
)

const (
	segmentSize = 8000
	// A snapshot is kept this long after its last use, unless the bounds push it out.
	snapshotLife     = 10 * time.Second
	maxSnapshots     = 256
	maxSnapshotBytes = 256 << 20
)

// snapshot is one version of a dataset.
type snapshot struct {
	name    ndn.Name // with the version
	payload []byte
	expiry  time.Time
}

// layout returns the size of a segment, and the number of the last.
func (s *snapshot) layout() (size int, last uint64) {
	// A long name, such as a query's, leaves less room. 200 bytes cover the
	// rest of the packet and a link header.
	size = max(min(segmentSize, ndn.MaxFrameSize-200-len(s.name)), 1)
	return size, uint64(max(len(s.payload)-1, 0) / size)
}

// endsAt reports whether nobody can want the snapshot after a segment. An inspection has one reader.
func (s *snapshot) endsAt(number uint64) bool {
	_, last := s.layout()
	return number == last && s.name.HasPrefix(inspect.Prefix)
}

func (s *snapshot) segment(number uint64) []byte {
	size, last := s.layout()
	if number > last {
		return nil
	}
	content := s.payload[int(number)*size:]
	return ndn.DataSpec{
		Name: s.name.Append(ndn.Numbered(ndn.Segment, number)), Freshness: responseFreshness,
		// NDNd's tools need this on every segment.
		FinalBlock: ndn.Numbered(ndn.Segment, last), Content: content[:min(size, len(content))],
	}.Encode()
}

// snapshots keeps datasets while clients fetch their later segments.
type snapshots struct {
	byUse       []*snapshot // the least recently used first
	bytes       int
	lastVersion int64
}

// add keeps a new version of a dataset, and returns its first segment.
func (s *snapshots) add(now time.Time, name ndn.Name, payload []byte) []byte {
	for len(s.byUse) >= maxSnapshots || len(s.byUse) > 0 && s.bytes+len(payload) > maxSnapshotBytes {
		s.dropOldest()
	}
	s.lastVersion = max(s.lastVersion+1, now.UnixMilli())
	added := &snapshot{name.Append(ndn.Numbered(ndn.Version, uint64(s.lastVersion))), payload, now.Add(snapshotLife)}
	return s.use(added, 0)
}

// use returns a segment of a snapshot that is not in the list, and puts that at its end.
func (s *snapshots) use(kept *snapshot, number uint64) []byte {
	if !kept.endsAt(number) {
		s.byUse, s.bytes = append(s.byUse, kept), s.bytes+len(kept.payload)
	}
	return kept.segment(number)
}

// segment answers a name that ends in a version or a segment, or returns nil.
func (s *snapshots) segment(now time.Time, name ndn.Name) []byte {
	number, ok := name.At(-1).Number(ndn.Segment)
	if ok {
		name = name.Prefix(-1)
	} else {
		number = 0
	}
	i := slices.IndexFunc(s.byUse, func(kept *snapshot) bool { return kept.name.Equal(name) })
	if i < 0 {
		return nil
	}
	found := s.byUse[i]
	found.expiry = now.Add(snapshotLife)
	s.byUse, s.bytes = slices.Delete(s.byUse, i, i+1), s.bytes-len(found.payload)
	return s.use(found, number)
}

// expire drops the unused snapshots, and returns when the next is due, or zero.
func (s *snapshots) expire(now time.Time) (next time.Time) {
	for len(s.byUse) > 0 {
		if expiry := s.byUse[0].expiry; expiry.After(now) {
			return expiry
		}
		s.dropOldest()
	}
	return time.Time{}
}

func (s *snapshots) dropOldest() {
	s.bytes -= len(s.byUse[0].payload)
	s.byUse = slices.Delete(s.byUse, 0, 1)
}
