package lpm

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

const hugePage = 2 << 20

// allocate returns n words, in huge pages if they fill some and the kernel has
// any: random reads of a large table would otherwise each miss the TLB too.
func allocate(n uint) []word {
	words := make([]word, n)
	bytes := unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(words))), 4*n)
	if len(bytes) >= 2*hugePage {
		bytes = bytes[-uintptr(unsafe.Pointer(&bytes[0]))%hugePage:]
		bytes = bytes[:len(bytes)&^(hugePage-1)]
		// Both are only advice. The heap may have had small pages here, which the second gives up.
		_ = unix.Madvise(bytes, unix.MADV_HUGEPAGE)
		_ = unix.Madvise(bytes, unix.MADV_DONTNEED)
	}
	return words
}
