package metrics

import (
	"forwarderd/internal/control"
	"forwarderd/internal/disk"
)

var (
	diskUp         = gauge("disk_up", "0 if a fault has turned the disk cache off, and otherwise 1.")
	diskRecovering = gauge("disk_recovering", "1 while the disk cache is being read after a start.")
	diskPackets    = gauge("disk_packets", "Packets that the disk cache can serve.")
	diskBytes      = gauge("disk_bytes", "Bytes of its files.")
	diskCapacity   = gauge("disk_capacity_bytes", "The limit on those bytes.")
	diskIndex      = gauge("disk_index_bytes", "The most memory that its index takes for what it holds.")
	diskLastDay    = gauge("disk_written_last_day_bytes", "Bytes written in the last 24 hours, as daily_writes counts them.")

	diskHits     = counter("disk_hits", "Misses of the Content Store that the disk cache answered.")
	diskFailures = counter("disk_fallbacks", "Interests for Data that seemed to be on the disk, and that followed the FIB.", "reason")
	diskRefused  = counter("disk_refused", "Packets that were not written.", "reason")
	diskAdmitted = counter("disk_admitted_bytes", "Bytes of the packets that were taken in.")
	diskEvicted  = counter("disk_evicted_bytes", "Bytes of the packets that were evicted to make room.")
	diskWritten  = counter("disk_written_bytes", "Bytes written.")
	diskRead     = counter("disk_read_bytes", "Bytes read for Interests, or ahead of them.")
	diskDamage   = counter("disk_damage", "Times that a part of the disk cache was found damaged.")
)

func (c collector) collectDisk(out sink) error {
	s, err := c.Disk.Stats()
	if err != nil {
		return err
	}
	emit(out, diskUp, control.Flag(s.State != disk.Off, 1))
	emit(out, diskRecovering, control.Flag(s.State == disk.Recovering, 1))
	emit(out, diskPackets, s.Packets)
	emit(out, diskBytes, s.Bytes)
	emit(out, diskCapacity, s.Capacity)
	emit(out, diskIndex, s.IndexBytes)
	emit(out, diskLastDay, s.WrittenLastDay)
	emit(out, diskHits, s.Hits)
	emit(out, diskFailures, s.Declined, "gone")
	emit(out, diskFailures, s.Busy, "busy")
	emit(out, diskFailures, s.TimedOut, "deadline")
	emit(out, diskRefused, s.Outranked, "outranked")
	emit(out, diskRefused, s.OverBudget, "budget")
	emit(out, diskRefused, s.Skipped, "busy")
	emit(out, diskAdmitted, s.Admitted)
	emit(out, diskEvicted, s.Evicted)
	emit(out, diskWritten, s.Written)
	emit(out, diskRead, s.Read)
	emit(out, diskDamage, s.Damaged)
	return nil
}
