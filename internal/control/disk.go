package control

// Disk has one record, or none for a router with no disk tier.
var Disk = Dataset[DiskStatus]{"cs/disk", 128, nested[DiskStatus]()}

// DiskStatus is the record of cs/disk.
type DiskStatus struct {
	// State is on, recovering or off, and Reason says why it is off.
	State         string `json:"state"`
	Reason        string `json:"reason,omitempty"`
	Packets       uint64 `json:"packets"`
	Bytes         uint64 `json:"bytes"`
	CapacityBytes uint64 `json:"capacity_bytes"`
	Hits          uint64 `json:"hits"`
	WrittenBytes  uint64 `json:"written_bytes"`
	ReadBytes     uint64 `json:"read_bytes"`
}

func (s *DiskStatus) fields() []field {
	return []field{
		required(typeState, &s.State, text),
		required(typeReason, &s.Reason, text),
		required(Count, &s.Packets, number),
		required(typeBytes, &s.Bytes, number),
		required(typeCapacityBytes, &s.CapacityBytes, number),
		required(typeHits, &s.Hits, number),
		required(typeWrittenBytes, &s.WrittenBytes, number),
		required(typeReadBytes, &s.ReadBytes, number),
	}
}
