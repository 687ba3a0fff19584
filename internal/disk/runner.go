package disk

import (
	"context"
	crand "crypto/rand"
	"errors"
	"log/slog"
	"math/rand/v2"
	"os"
	"sync"
	"time"

	"github.com/zeebo/xxh3"
	"golang.org/x/sys/unix"

	"forwarderd/ndn"
)

// Shards is what a Runner needs of the router.
type Shards interface {
	// Now is the shards' clock.
	Now() time.Duration
	WakeShard(index int)
}

// Runner drives a Tier in real time, on a goroutine that never waits for the disk. It is safe for concurrent use.
type Runner struct {
	tier   *Tier
	folder *OSFolder
	shards Shards
	boot   uint64

	chunks chan *Chunk
	writes chan Job
	// tasks has the ends of jobs, and what others want done on the Tier.
	tasks   chan func()
	stopped chan struct{}
	stop    context.CancelFunc
	jobs    sync.WaitGroup
}

var errStopped = errors.New("the disk cache has stopped")

// NewRunner opens a folder. If its file system is full or read-only, the tier starts off.
func NewRunner(path string, owner Owner, s Settings, shards int, log *slog.Logger) (*Runner, error) {
	folder, files, err := Open(path, owner)
	if err != nil && !Unwritable(err) {
		if folder != nil {
			err = errors.Join(err, folder.Close())
		}
		return nil, err
	}
	// The Tier bounds its own writes, well below this.
	const waitingChunks, waitingWrites = 1024, 1 << 14
	bootID, _ := os.ReadFile("/proc/sys/kernel/random/boot_id") // without it, a clock that was set back shows only by the time
	r := &Runner{
		folder: folder, chunks: make(chan *Chunk, waitingChunks), writes: make(chan Job, waitingWrites),
		tasks: make(chan func(), 2*maxReads), stopped: make(chan struct{}),
	}
	if len(bootID) > 0 {
		r.boot = xxh3.Hash(bootID)
	}
	var seed [32]byte
	_, _ = crand.Read(seed[:]) // it never fails
	o := Options{Settings: s, Folder: folder, Files: files, Driver: r, Shards: shards, Random: rand.New(rand.NewChaCha8(seed)), Log: log}
	if folder == nil {
		o.Folder = missingFolder{err}
	}
	r.tier = New(o)
	if err != nil {
		r.tier.TurnOff(err)
	}
	return r, nil
}

// missingFolder stands for one that could not be made.
type missingFolder struct{ err error }

func (f missingFolder) Append(string, int64, []byte) error              { return f.err }
func (f missingFolder) Sync() error                                     { return f.err }
func (f missingFolder) Remove(string) error                             { return f.err }
func (f missingFolder) Read(string, int64, int, []byte) ([]byte, error) { return nil, f.err }

// Port returns a shard's.
func (r *Runner) Port(shard int) *Port { return r.tier.Port(shard) }

// Start begins the recovery, and serves the ports until Close.
func (r *Runner) Start(shards Shards) {
	var ctx context.Context
	ctx, r.stop = context.WithCancel(context.Background())
	r.shards = shards
	r.jobs.Go(func() {
		for job := range r.writes {
			r.run(job)
		}
	})
	go r.serve(ctx)
}

func (r *Runner) serve(ctx context.Context) {
	defer close(r.stopped)
	defer close(r.writes)
	timer := time.NewTimer(0)
	defer timer.Stop()
	for wakeAt := time.Duration(0); ; {
		select {
		case <-ctx.Done():
			return
		case <-timer.C:
			wakeAt = -1
		case c := <-r.chunks:
			r.tier.Advance(r.shards.Now())
			r.tier.Receive(c)
		case task := <-r.tasks:
			r.tier.Advance(r.shards.Now())
			task()
		}
		now := r.shards.Now()
		r.tier.Advance(now)
		if next := r.tier.NextDeadline(); next != wakeAt {
			wakeAt = next
			timer.Reset(next - now)
		}
	}
}

func (r *Runner) run(job Job) {
	job.Run()
	select {
	case r.tasks <- job.Done:
	case <-r.stopped:
	}
}

// Submit implements Driver.
func (r *Runner) Submit(c *Chunk) bool {
	select {
	case r.chunks <- c:
		return true
	default:
		return false
	}
}

// Wake implements Driver.
func (r *Runner) Wake(shard int) { r.shards.WakeShard(shard) }

// Read implements Driver.
func (r *Runner) Read(job Job) { r.jobs.Go(func() { r.run(job) }) }

// Write implements Driver.
func (r *Runner) Write(job Job) { r.writes <- job }

// Stamp implements Driver.
func (r *Runner) Stamp() Stamp {
	for {
		var sinceBoot unix.Timespec
		wall := time.Now()
		_ = unix.ClockGettime(unix.CLOCK_BOOTTIME, &sinceBoot) // every kernel that runs the router has it
		// A pause between the two readings would look like a clock that was set.
		if time.Since(wall) < 5*time.Millisecond {
			return Stamp{wall.UnixMilli(), wall.Add(-time.Duration(sinceBoot.Nano())).UnixMilli(), r.boot}
		}
	}
}

// Do runs a short function on the Tier, and waits for it.
func (r *Runner) Do(do func(*Tier)) error {
	done := make(chan struct{})
	select {
	case r.tasks <- func() { do(r.tier); close(done) }:
	case <-r.stopped:
	}
	select {
	case <-done:
		return nil
	case <-r.stopped:
		return errStopped
	}
}

// Stats returns the Tier's.
func (r *Runner) Stats() (s Stats, err error) {
	err = r.Do(func(t *Tier) { s = t.Stats() })
	return s, err
}

// Erase waits until the erasure is on the disk.
func (r *Runner) Erase(ctx context.Context, prefix ndn.Name) (packets int, err error) {
	written := make(chan error, 1)
	if err := r.Do(func(t *Tier) { packets = t.Erase(prefix, func(err error) { written <- err }) }); err != nil {
		return 0, err
	}
	select {
	case err = <-written:
	case <-ctx.Done():
		err = errNotKeepingUp
	}
	return packets, err
}

// Settle waits until the Tier has had every chunk, and few of its writes are left. With flush, it waits for all to be written.
func (r *Runner) Settle(ctx context.Context, flush bool) error {
	const fewWrites, pause = 2, time.Millisecond
	for flushed := false; ctx.Err() == nil; time.Sleep(pause) {
		settled := false
		err := r.Do(func(t *Tier) {
			if len(r.chunks) > 0 {
				return
			}
			if flush && !flushed {
				t.Flush()
				flushed = true
			}
			settled = t.Unwritten() == 0 || !flush && t.Unwritten() <= fewWrites
		})
		if err != nil || settled {
			return err
		}
	}
	return errNotKeepingUp
}

// Close stops the Tier. If the disk has not let go of every job when ctx ends, the folder stays held.
func (r *Runner) Close(ctx context.Context) error {
	if r.stop != nil {
		r.stop()
		<-r.stopped
	}
	closed := make(chan error, 1)
	go func() {
		r.jobs.Wait()
		if r.folder == nil {
			closed <- nil
		} else {
			closed <- r.folder.Close()
		}
	}()
	select {
	case err := <-closed:
		return err
	case <-ctx.Done():
		return errNotKeepingUp
	}
}
