package cs

import (
	"bytes"
	"crypto/sha256"
	"time"

	"forwarderd/internal/container/critbit"
	"forwarderd/internal/container/hashindex"
	"forwarderd/ndn"
)

// anyTime is a time at which every packet is fresh.
const anyTime = time.Duration(-1)

// index finds entries by exact name through a hash table, and by prefix through
// an ordered tree, which has those that a search has covered; see folders.
//
// Versions are packets with one name and different digests. A producer can make
// any number, so they stay out of the hash table, where they would all collide,
// and the tree holds them under their full names. No other packet's digest is
// computed unless an Interest asks for it.
type index struct {
	store   *Store
	exact   hashindex.Index
	ordered *critbit.Tree
	folders folders
	added   int
	// versions counts them by the hash of their name, to spare most misses the tree.
	versions [1024]uint32

	fullName, sought []byte // scratch
}

func (x *index) versionCount(hash uint64) *uint32 { return &x.versions[hash%uint64(len(x.versions))] }

// appendFullName leaves the name open for any digest if given none.
func appendFullName(b []byte, name ndn.Name, digest []byte) []byte {
	return append(append(append(b, name...), byte(ndn.ImplicitDigest), sha256.Size), digest...)
}

func (x *index) digestOf(e *entry) [sha256.Size]byte {
	return sha256.Sum256(x.store.packets.Bytes(e.wire))
}

// Key implements critbit.Items.
func (x *index) Key(id ID) []byte {
	e := x.store.entries.At(id)
	if !e.hasVersions {
		return x.store.nameOf(e)
	}
	digest := x.digestOf(e)
	x.fullName = appendFullName(x.fullName[:0], x.store.nameOf(e), digest[:])
	return x.fullName
}

// Expiry implements critbit.Items.
func (x *index) Expiry(id ID) time.Duration { return x.store.entries.At(id).freshUntil }

// find returns the first entry with this name and, unless it is nil, this digest.
func (x *index) find(name ndn.Name, hash uint64, digest []byte, freshAt time.Duration) ID {
	if id := x.findSingle(name, hash); id != 0 {
		e := x.store.entries.At(id)
		if e.freshUntil <= freshAt {
			return 0
		}
		if digest != nil {
			if own := x.digestOf(e); !bytes.Equal(own[:], digest) {
				return 0
			}
		}
		return id
	}
	if *x.versionCount(hash) == 0 {
		return 0
	}
	x.sought = appendFullName(x.sought[:0], name, digest)
	return x.ordered.First(x.sought, freshAt)
}

func (x *index) findSingle(name ndn.Name, hash uint64) ID {
	for id := range x.exact.Candidates(hash) {
		if x.store.Name(id).Equal(name) {
			return id
		}
	}
	return 0
}

func (x *index) add(id ID, isVersion bool) {
	e := x.store.entries.At(id)
	name := x.store.nameOf(e)
	e.folder = x.folders.join(name)
	x.added++
	if !isVersion {
		x.exact.Add(e.hash, id)
		x.folders.list(id, e)
		return
	}
	if single := x.findSingle(name, e.hash); single != 0 {
		x.withdraw(single, x.store.entries.At(single))
		x.addVersion(single)
	}
	x.addVersion(id)
}

func (x *index) addVersion(id ID) {
	e := x.store.entries.At(id)
	e.hasVersions, e.ordered = true, true
	x.store.noteVersion(id, e)
	*x.versionCount(e.hash)++
	x.sought = append(x.sought[:0], x.Key(id)...)
	x.ordered.Insert(id, x.sought)
}

// order moves an entry from its folder's list to the tree.
func (x *index) order(id ID) {
	e := x.store.entries.At(id)
	x.folders.unlist(e)
	e.ordered = true
	x.ordered.Insert(id, x.store.nameOf(e))
}

func (x *index) refreshed(id ID) {
	if x.store.entries.At(id).ordered {
		x.ordered.Extended(id)
	}
}

func (x *index) remove(id ID) {
	e := x.store.entries.At(id)
	x.withdraw(id, e)
	x.folders.leave(e.folder)
}

// withdraw leaves an entry only its place in a folder.
func (x *index) withdraw(id ID, e *entry) {
	if e.ordered {
		x.ordered.Remove(id)
	} else {
		x.folders.unlist(e)
	}
	if e.hasVersions {
		*x.versionCount(e.hash)--
	} else {
		x.exact.Remove(e.hash, id)
	}
}
