//go:build amd64 || arm64

// Package prefetch starts to fetch memory into the cache, which Go has no
// statement for. Each function takes a batch, since a call cannot be inlined.
package prefetch

import "unsafe"

// Range fetches length bytes.
//
//go:noescape
func Range(start unsafe.Pointer, length uintptr)

// Indirect fetches one cache line at each of n addresses, which are themselves
// stored stride bytes apart. An address may be nil.
//
//go:noescape
func Indirect(first unsafe.Pointer, n int, stride uintptr)

// IndirectPairs is Indirect for two adjacent lines, and only as far as the second level of cache.
//
//go:noescape
func IndirectPairs(first unsafe.Pointer, n int, stride uintptr)
