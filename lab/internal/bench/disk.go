package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"forwarderd/daemon/config"
	"forwarderd/internal/tlv"
	"forwarderd/ndn"
)

// SequentialRead is no program: it reads a plain file past the page cache.
const SequentialRead = "sequential read"

const (
	segmentSize     = 8000
	segmentsPerFile = 4096
	// storedSegments are about a gigabyte.
	storedSegments = 32 * segmentsPerFile
)

func diskCases() (cases []Case) {
	const smallMemory = 2 * segmentsPerFile
	files := Load{Window: 64, Files: true, Hot: storedSegments, CachePackets: storedSegments}
	stored := files
	stored.CachePackets, stored.Disk = smallMemory, true
	tiers := []Variant{
		{Name: SequentialRead, Program: SequentialRead},
		{Name: "from memory", Program: Forwarderd, Load: files},
		{Name: "from the disk", Program: Forwarderd, Load: stored},
	}
	cases = append(cases,
		Case{Suite: "disk", Name: "files", Variants: tiers, Throughput: true, Unpinned: true},
		Case{Suite: "disk", Name: "files, on one core", Variants: tiers, Throughput: true})
	for _, plain := range []Variant{
		{Name: "hit", Load: Load{Window: 64, Hot: 10_000}}, {Name: "hit, offload", Load: Load{Window: 256, Offload: true, Hot: 10_000}}, {Name: "miss", Load: Load{Window: 64}},
	} {
		tiered := plain.Load
		tiered.Disk = true
		cases = append(cases, Case{Suite: "disk", Name: plain.Name + ", beside a disk", Variants: []Variant{
			{Name: "no disk tier", Program: Forwarderd, Load: plain.Load}, {Name: "with the disk tier", Program: Forwarderd, Load: tiered},
		}})
	}
	return cases
}

// appendSegment names the segments of one file after another.
func appendSegment(name ndn.Name, serial uint64) ndn.Name {
	name = tlv.AppendUint(name, uint32(ndn.Version), 1e6+serial/segmentsPerFile)
	return tlv.AppendUint(name, uint32(ndn.Segment), serial%segmentsPerFile)
}

// makeDiskFolder refuses a file system that lies in memory.
func (r *rig) makeDiskFolder() (err error) {
	var system unix.Statfs_t
	if err := unix.Statfs(r.diskParent, &system); err != nil {
		return fmt.Errorf("--disk-folder %s: %w", r.diskParent, err)
	}
	if system.Type == unix.TMPFS_MAGIC || system.Type == unix.RAMFS_MAGIC {
		return fmt.Errorf("%s is in memory; choose a folder on a disk with --disk-folder", r.diskParent)
	}
	r.diskFolder, err = os.MkdirTemp(r.diskParent, "fwlab-bench-")
	return err
}

func (r *rig) diskConfig() *config.Disk { return &config.Disk{Path: r.diskFolder, Capacity: 2 << 30} }

// fillDisk fetches the files until the producer is no longer asked. A disk that is behind leaves some out.
func (r *rig) fillDisk(ctx context.Context) error {
	const mostPasses, flushTime = 10, time.Second
	for range mostPasses {
		t, err := r.turn(ctx, uint64(r.Hot), time.Now().Add(5*time.Minute))
		if err != nil || t.produced == 0 {
			return err
		}
		time.Sleep(flushTime)
	}
	return errors.New("the disk does not take all the files")
}

// fileReader counts what it reads in segments.
type fileReader struct {
	file   *os.File
	buffer []byte
	offset int64
}

const readSize, fileSize = 1 << 20, 1 << 30

func (r *rig) startReading(ctx context.Context) error {
	path := filepath.Join(r.diskFolder, "plain")
	written, err := os.Create(path)
	if err != nil {
		return err
	}
	_, err = io.CopyN(written, rand.NewChaCha8([32]byte{}), fileSize)
	if err := cmp.Or(err, written.Sync(), written.Close()); err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_RDONLY|unix.O_DIRECT, 0)
	if err != nil {
		return err
	}
	// A mapping is aligned, as O_DIRECT needs.
	buffer, err := unix.Mmap(-1, 0, readSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	r.running.Go(func() {
		<-ctx.Done()
		_ = file.Close()
	})
	r.generator, r.clock = &fileReader{file: file, buffer: buffer}, unix.CLOCK_PROCESS_CPUTIME_ID
	return err
}

func (f *fileReader) turn(_ context.Context, _ uint64, until time.Time) (tally, error) {
	var bytes uint64
	for ; time.Now().Before(until); bytes += readSize {
		if _, err := f.file.ReadAt(f.buffer, f.offset); err != nil {
			return tally{}, err
		}
		f.offset = (f.offset + readSize) % fileSize
	}
	return tally{answered: bytes / segmentSize}, nil
}
