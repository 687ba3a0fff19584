// Package prefetch asks the processor to start loading memory that will be
// needed soon. Nothing waits for it, and nothing depends on it but speed.
package prefetch

import "unsafe"

// Value starts loading what p points to.
func Value[T any](p *T) { lines(unsafe.Pointer(p), unsafe.Sizeof(*p)) }

// Bytes starts loading b.
func Bytes(b []byte) { lines(unsafe.Pointer(unsafe.SliceData(b)), uintptr(len(b))) }
