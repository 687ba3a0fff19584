package sim

import (
	"fmt"
	"log/slog"
	"math/rand/v2"
	"time"

	"github.com/dustin/go-humanize"

	"forwarderd/internal/disk"
	"forwarderd/internal/lookaside"
	"forwarderd/lab/internal/experiment"
	"forwarderd/ndn"
)

// diskDelay is the time of each read or write, about that of a solid-state drive.
const diskDelay = 200 * time.Microsecond

// checkDisks bounds what the disks could come to hold, since they lie in memory at full size.
func checkDisks(s *experiment.Setup) error {
	const most, headers = 8 << 30, 128
	requested := float64(s.Warmup+s.Requests) * float64(s.MaxSize+headers)
	if s.Trace != nil {
		requested = float64(s.Contents) * ndn.MaxFrameSize
	}
	caches := len(s.Network.Topology.Caches())
	if held := min(float64(s.DiskBytes), requested) * float64(caches); held > most {
		return fmt.Errorf("simulated disks lie in memory, and these %d could come to hold %s; the limit is %s", caches, humanize.IBytes(uint64(held)), humanize.IBytes(most))
	}
	return nil
}

// diskTier is the daemon's own, on a folder that outlives the node's restarts.
// It stands between the shard and its port, to see which requests the disk answers.
type diskTier struct {
	*disk.Port
	driver *disk.Virtual
	node   *node
	// asked has the request behind each name that the disk has been asked for.
	asked map[string]uint32
	// interrupted is the cause that the simulation had before the disk's answers.
	interrupted *uint32
}

func (n *node) mountDisk(random *rand.Rand) func(int) lookaside.Store {
	if n.folder == nil {
		n.folder = disk.MemoryFolder{}
	}
	driver := disk.NewVirtual(disk.Options{
		Settings: disk.Settings{Capacity: n.sim.DiskBytes, Memory: n.Capacity.Bytes}, Folder: n.folder, Files: n.folder.Files(), Shards: 1, Random: random, Log: slog.New(slog.DiscardHandler),
	})
	driver.Delay, driver.OnWake = diskDelay, func(int) { n.wakeBy(n.sim.now) }
	n.disk = &diskTier{Port: driver.Port(0), driver: driver, node: n, asked: map[string]uint32{}}
	return func(int) lookaside.Store { return n.disk }
}

func (d *diskTier) Ask(m *lookaside.Miss) (lookaside.Ticket, time.Duration) {
	ticket, patience := d.Port.Ask(m)
	if patience > 0 {
		d.asked[string(m.Interest.Name())] = d.node.sim.cause
	}
	return ticket, patience
}

func (d *diskTier) Next() *lookaside.Packet {
	s, p := d.node.sim, d.Port.Next()
	if d.interrupted != nil {
		s.cause, d.interrupted = *d.interrupted, nil
	}
	if p == nil {
		return nil
	}
	name := p.Wire
	if !p.Declined {
		name = ndn.PeekName(p.Wire)
	}
	d.interrupted, s.cause = new(s.cause), d.asked[string(name)]
	delete(d.asked, string(name))
	if !p.Declined {
		s.noteHit(d.node, diskHit)
	}
	return p
}
