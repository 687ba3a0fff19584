package config

import (
	"forwarderd/internal/disk"
	"forwarderd/ndn"
)

// Disk is the tier of the cache that lies in a folder.
type Disk struct {
	Path     string
	Capacity int64
	// DailyWrites, unless 0, bounds the bytes written in any 24 hours.
	DailyWrites int64
	// MaxIndex, unless 0, replaces the usual bound on the index's memory.
	MaxIndex int64
}

// DiskChoice says whether the Data under a prefix may be written to the disk.
type DiskChoice struct {
	Prefix  ndn.Name
	Written bool
}

func (c *Config) readDisk(table value) {
	const mostBytes = 1 << 50
	if !table.present() {
		return
	}
	table.table(func(key keys) {
		c.Disk = &Disk{Capacity: key("capacity").required().size(disk.MinCapacity, mostBytes, 0)}
		c.Disk.Path, _ = key("path").required().filePath()
		c.Disk.DailyWrites = key("daily_writes").size(disk.MinCapacity, mostBytes, 0)
		c.Disk.MaxIndex = key("max_index").size(1<<20, mostBytes, 0)
	})
}

func (d *Disk) encode(w *writer) {
	w.table("[cs.disk]")
	w.put("path", d.Path)
	w.put("capacity", exactSize(d.Capacity))
	if d.DailyWrites != 0 {
		w.put("daily_writes", exactSize(d.DailyWrites))
	}
	if d.MaxIndex != 0 {
		w.put("max_index", exactSize(d.MaxIndex))
	}
}
