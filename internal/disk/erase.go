package disk

import (
	"errors"
	"math"
	"math/bits"
	"slices"
	"time"

	"forwarderd/ndn"
)

// A region is never changed, so an erasure is a small file of its own. It hides the packets
// under a prefix that were written before it, and goes with the last region that is older.

const maxErasures = 4096

type erasure struct {
	prefix ndn.Name
	before position
	file   string
	// at is when it was made, if that was since the start.
	at time.Duration
}

type erasures struct {
	// all are in the order of their making.
	all []*erasure
	// byName has them by their prefix, less any segment number.
	byName   map[string][]*erasure
	latestAt time.Duration
}

func (x *erasures) add(e *erasure) {
	a, _ := addressOf(e.prefix)
	x.all, x.byName[string(a.name)] = append(x.all, e), append(x.byName[string(a.name)], e)
}

// removeIf returns their files.
func (x *erasures) removeIf(gone func(*erasure) bool) (files []string) {
	if !slices.ContainsFunc(x.all, gone) {
		return nil
	}
	all := x.all
	x.all = nil
	clear(x.byName)
	for _, e := range all {
		if gone(e) {
			files = append(files, e.file)
		} else {
			x.add(e)
		}
	}
	return files
}

// maskUnder returns the bits of a run's packets that are under a prefix.
func maskUnder(prefix ndn.Name, a address) uint64 {
	if a.name.HasPrefix(prefix) {
		return math.MaxUint64
	}
	if !prefix.HasPrefix(a.name) {
		return 0
	}
	if own, bit := addressOf(prefix); own.run == a.run && own.name.Equal(a.name) {
		return bit
	}
	return 0
}

// covered returns the bits of a run's packets that were erased after it was written.
func (x *erasures) covered(a address, written position) (mask uint64) {
	for rest := a.name; len(x.all) > 0; _, rest = rest.Cut() {
		for _, e := range x.byName[string(a.name[:len(a.name)-len(rest)])] {
			if written < e.before {
				mask |= maskUnder(e.prefix, a)
			}
		}
		if len(rest) == 0 {
			break
		}
	}
	return mask
}

// overtook reports whether Data was erased while it was on its way from a shard.
func (x *erasures) overtook(name ndn.Name, arrivedAt time.Duration) bool {
	return arrivedAt < x.latestAt && slices.ContainsFunc(x.all, func(e *erasure) bool { return arrivedAt < e.at && name.HasPrefix(e.prefix) })
}

var errNotKeepingUp = errors.New("the disk does not keep up")

// Erase removes the packets under a prefix, and returns how many of them the index had.
// It calls done once the erasure will outlast a crash.
func (t *Tier) Erase(prefix ndn.Name, done func(error)) (packets int) {
	if prefix.At(-1).Type == ndn.ImplicitDigest {
		prefix = prefix.Prefix(-1)
	}
	for _, r := range t.gatherer.order {
		for erased := r.mask & maskUnder(prefix, r.address); erased != 0; erased &= erased - 1 {
			r.bytes -= len(r.packets[bits.TrailingZeros64(erased)])
		}
		r.mask &^= maskUnder(prefix, r.address)
	}
	t.seal()
	t.index.each(0, math.MaxInt, func(id extentID, e *extent) { packets += t.index.drop(id, maskUnder(prefix, t.index.addressOf(e))) })

	e := &erasure{prefix: prefix.Clone(), before: t.nextPosition(), at: t.now}
	replaced := t.erasures.removeIf(func(older *erasure) bool { return older.prefix.HasPrefix(prefix) })
	e.file = t.newFileName(erasedFile, e.before).String()
	t.erasures.add(e)
	t.erasures.latestAt = t.now
	const mostJobs = 256
	if t.writer.jobs > mostJobs {
		done(errNotKeepingUp)
		return packets
	}
	t.write(func() error { return t.replace(replaced, e.file, encodeErasure(e.prefix)) }, done)
	t.boundErasures()
	return packets
}

// boundErasures gives up the oldest regions, which frees the erasures that only they need.
func (t *Tier) boundErasures() {
	var files []string
	for len(t.erasures.all) > maxErasures && len(t.regions.all) > 0 {
		t.log.Warn("the disk cache has too many erasures to remember, and gives up its oldest region", "file", t.regions.all[0].file)
		files = append(files, t.forget(t.regions.all[0])...)
	}
	if len(t.erasures.all) > maxErasures {
		files = append(files, t.retireErasures()...)
	}
	t.remove(files)
}

// retireErasures returns the files of those that no region needs. One that is new may still be needed for Data on its way.
func (t *Tier) retireErasures() []string {
	oldest := position(math.MaxUint64)
	if len(t.regions.all) > 0 {
		oldest = t.regions.all[0].position
	}
	return t.erasures.removeIf(func(e *erasure) bool {
		return e.before <= oldest && (e.at == 0 || t.now-e.at > time.Second || len(t.erasures.all) > maxErasures)
	})
}
