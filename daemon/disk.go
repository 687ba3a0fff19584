package daemon

import (
	"cmp"
	"context"
	"time"

	"forwarderd/cs"
	"forwarderd/daemon/config"
	"forwarderd/daemon/internal/privilege"
	"forwarderd/fw"
	"forwarderd/internal/disk"
	"forwarderd/internal/lookaside"
	"forwarderd/ndn"
)

// savePatience bounds the writing at a stop, and closePatience the wait for a disk that is stuck.
const savePatience, closePatience = 10 * time.Second, 2 * time.Second

func diskSettingsOf(c *config.Config) disk.Settings {
	memory := min(c.Capacity.Bytes, c.Capacity.Packets*ndn.MaxFrameSize)
	s := disk.Settings{Capacity: c.Disk.Capacity, Memory: memory, DailyWrites: c.Disk.DailyWrites, MaxIndex: c.Disk.MaxIndex}
	for _, choice := range c.DiskChoices {
		s.Prefixes = append(s.Prefixes, disk.PrefixChoice(choice))
	}
	return s
}

// openDisk returns what gives each shard its way to the tier, or nil if there is none.
func (d *Daemon) openDisk() (func(shard int) lookaside.Store, error) {
	c := d.config
	if c.Disk == nil {
		return nil, nil
	}
	identity, err := privilege.Lookup(c.User, c.Group)
	if err != nil {
		return nil, err
	}
	user, group := identity.IDs()
	d.disk, err = disk.NewRunner(c.Disk.Path, disk.Owner{User: user, Group: group}, diskSettingsOf(c), shardCount(c), d.log)
	if err != nil {
		return nil, err
	}
	return func(shard int) lookaside.Store { return d.disk.Port(shard) }, nil
}

// saveToDisk writes what is on its way to the disk, and then what only memory holds.
func (d *Daemon) saveToDisk() {
	ctx, cancel := context.WithTimeout(context.Background(), savePatience)
	defer cancel()
	err := cmp.Or(d.faces.EachShard(ctx, (*fw.Shard).SubmitToDisk), d.disk.Settle(ctx, true))
	cursors := map[*fw.Shard]cs.ID{}
	for more := true; more && err == nil; {
		more = false
		err = d.faces.EachShard(context.Background(), func(shard *fw.Shard) {
			if cursor, begun := cursors[shard]; !begun || cursor != 0 {
				cursors[shard] = shard.SaveToDisk(cursor)
				more = more || cursors[shard] != 0
			}
		})
		err = cmp.Or(err, d.disk.Settle(ctx, !more))
	}
	if err != nil {
		d.log.Warn("not all that memory held has been written to the disk cache", "error", err)
	}
}

func (d *Daemon) closeDisk() {
	if d.disk == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), closePatience)
	defer cancel()
	if err := d.disk.Close(ctx); err != nil {
		d.log.Warn("cannot close the disk cache", "error", err)
	}
}
