package cs

import "github.com/zeebo/xxh3"

// Schemes and policies count requests by name, but a name may have any number of
// packets: a polled one gets a new version each time. If each had the name's
// count, they would fill the cache. So only the newest has it.

// standing says what a packet is to its name.
type standing uint8

const (
	// current is the newest version.
	current standing = iota
	// superseded packets are unknown to the scheme, and are the first of their partition to go.
	superseded
	// apart is one of several versions that was asked for by its digest. It is counted as a name of its own.
	apart
)

// keyOf returns the key under which a packet's requests are counted.
func (s *Store) keyOf(e *entry) uint64 {
	if e.standing == apart {
		return apartKey(e.hash, s.packets.Bytes(e.wire))
	}
	return e.hash
}

func apartKey(nameHash uint64, wire []byte) uint64 { return xxh3.HashSeed(wire, nameHash) }

// supersede demotes the current version of a name, given any of its versions.
func (s *Store) supersede(version ID) {
	e := s.entries.At(version)
	if e.hasVersions {
		version = s.newest[e.hash]
	}
	if version != 0 {
		delete(s.newest, e.hash)
		s.setStanding(version, superseded)
	}
}

// setStanding moves a packet between its partition's policy and its queue of old versions.
func (s *Store) setStanding(id ID, to standing) {
	e := s.entries.At(id)
	p := s.partitions[e.partition]
	p.remove(e)
	e.standing = to
	p.add(e, s.itemOf(id, e))
}

func (s *Store) noteVersion(id ID, e *entry) {
	if e.hasVersions && e.standing == current {
		s.newest[e.hash] = id
	}
}
