//go:build amd64 || arm64

package prefetch

import "unsafe"

// lines prefetches each cache line of a range. Go has no other way to do so than assembly.
//
//go:noescape
func lines(start unsafe.Pointer, size uintptr)
