package disk

import (
	"bytes"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"forwarderd/internal/lookaside"
	"forwarderd/internal/testkit"
	"forwarderd/ndn"
	"forwarderd/ulcheader"
)

// firstBoot is at the start of an hour in 2026.
var firstBoot = Stamp{Wall: 1_767_225_600_000, BootedAt: 1_767_225_600_000, Boot: 1}

// rig plays the shards of a router with a disk tier, on a clock that it drives.
type rig struct {
	*Virtual
	t     testing.TB
	files MemoryFolder
	// folder is the files, or a wrapping of them.
	folder Folder
	now    time.Duration
	turn   int
	logged strings.Builder
	random *rand.Rand
	// streamed counts the answers that were to pass memory by.
	streamed int
}

func newRig(t testing.TB, s Settings) *rig { return rigOn(t, MemoryFolder{}, s, firstBoot) }

func rigOn(t testing.TB, files MemoryFolder, s Settings, booted Stamp) *rig {
	r := &rig{t: t, files: files, folder: files, random: rand.New(rand.NewPCG(uint64(len(files)), 1))}
	r.start(s, booted)
	return r
}

func (r *rig) start(s Settings, booted Stamp) {
	shards := 1 + r.random.IntN(4)
	r.Virtual = NewVirtual(Options{Settings: s, Folder: r.folder, Files: r.files.Files(), Shards: shards, Random: r.random, Log: slog.New(slog.NewTextHandler(&r.logged, nil))})
	r.Booted, r.Delay, r.now = booted, 100*time.Microsecond, 0
	r.pass(time.Second)
}

// restart is a kill, and a start when the wall clock has moved by so much.
func (r *rig) restart(moved time.Duration) {
	booted := r.Stamp()
	booted.Wall += moved.Milliseconds()
	booted.BootedAt += min(moved.Milliseconds(), 0)
	r.start(r.settings, booted)
}

func (r *rig) pass(d time.Duration) {
	for end := r.now + d; ; {
		next := end
		for _, p := range r.ports {
			p.Advance(r.now)
			next = min(next, p.NextDeadline())
		}
		r.Advance(r.now)
		if r.now == end {
			return
		}
		r.now = max(min(next, r.NextDeadline()), r.now+1)
	}
}

// settle lets all that has been put reach the disk.
func (r *rig) settle() { r.pass(3 * time.Second) }

func (r *rig) nextPort() *Port {
	r.turn++
	return r.ports[r.turn%len(r.ports)]
}

func (r *rig) put(packets ...[]byte) { r.putCosting(ulcheader.CostUnit, packets...) }

func (r *rig) putCosting(cost ulcheader.Cost, packets ...[]byte) {
	for _, wire := range packets {
		data := testkit.Data(wire)
		r.nextPort().Keep(&lookaside.Keepable{Now: r.now, FreshUntil: r.now + data.Freshness(), Name: data.Name(), Wire: wire, Hints: ulcheader.Hints{ULC: cost}})
		r.pass(20 * time.Microsecond)
	}
}

// ask returns nil if the Interest would follow the FIB.
func (r *rig) ask(spec ndn.InterestSpec) (answer []byte) {
	p := r.nextPort()
	p.Advance(r.now)
	_, patience := p.Ask(&lookaside.Miss{Now: r.now, Interest: testkit.Interest(spec.Encode())})
	for end, heard := r.now+patience, false; r.now < end && !heard; {
		for packet := p.Next(); packet != nil; packet = p.Next() {
			heard = true
			if !packet.Declined {
				answer = bytes.Clone(packet.Wire)
			}
			if packet.Streamed {
				r.streamed++
			}
		}
		r.pass(100 * time.Microsecond)
	}
	return answer
}

func (r *rig) get(uri string) []byte { return r.ask(testkit.Ask(uri)) }

func (r *rig) isFresh(uri string) bool {
	return r.ask(ndn.InterestSpec{Name: ndn.MustParseName(uri), MustBeFresh: true}) != nil
}

// count returns how many of the packets are served, and fails on a wrong answer.
func (r *rig) count(packets ...[]byte) (served int) {
	r.t.Helper()
	for _, wire := range packets {
		answer := r.ask(ndn.InterestSpec{Name: ndn.PeekName(wire)})
		if answer != nil && !bytes.Equal(answer, wire) {
			r.t.Fatalf("a wrong answer for %s", ndn.PeekName(wire))
		}
		if answer != nil {
			served++
		}
	}
	return served
}

func (r *rig) erase(uri string) (packets int) {
	done := false
	packets = r.Erase(ndn.MustParseName(uri), func(err error) { done = err == nil })
	r.pass(10 * time.Millisecond)
	testkit.Equal(r.t, "the erasure is recorded", done, true)
	return packets
}

func (r *rig) folderBytes() (sum int64) {
	for _, f := range r.files.Files() {
		sum += f.Size
	}
	return sum
}

// packetOf is fresh for a minute, and its content depends on its name.
func packetOf(uri string, size int) []byte {
	return ndn.DataSpec{Name: ndn.MustParseName(uri), Freshness: time.Minute, Content: bytes.Repeat([]byte(uri), size/len(uri)+1)[:size]}.Encode()
}

func packetsOf(format string, count, size int) (packets [][]byte) {
	for i := range count {
		packets = append(packets, packetOf(fmt.Sprintf(format, i), size))
	}
	return packets
}

func fileOf(uri string, segments, size int) [][]byte { return packetsOf(uri+"/seg=%d", segments, size) }
