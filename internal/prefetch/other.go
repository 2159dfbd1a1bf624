//go:build !amd64 && !arm64

package prefetch

import "unsafe"

// Range does nothing on this architecture.
func Range(unsafe.Pointer, uintptr) {}

// Indirect does nothing on this architecture.
func Indirect(unsafe.Pointer, int, uintptr) {}

// IndirectPairs does nothing on this architecture.
func IndirectPairs(unsafe.Pointer, int, uintptr) {}
