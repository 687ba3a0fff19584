package tally

import "time"

// Stamp is a time in four bytes, to the millisecond. It wraps after 49 days, by
// when any record that is left has long lost its weight and its place.
type Stamp uint32

// StampOf converts a time.
func StampOf(now time.Duration) Stamp { return Stamp(now / time.Millisecond) }

// Since returns the seconds that have passed since an earlier stamp.
func (s Stamp) Since(earlier Stamp) float32 { return float32(s-earlier) / 1000 }
