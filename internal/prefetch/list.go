package prefetch

import "unsafe"

// A List gathers addresses, to fetch them together. A fetch that misses the TLB stalls
// the processor, so many in a row cost little more than one.
type List struct {
	count     int
	addresses [1024]uintptr
}

// Add notes the cache line in which a value starts. A full List forgets its oldest.
func Add[T any](l *List, value *T) {
	l.addresses[uint(l.count)%uint(len(l.addresses))] = uintptr(unsafe.Pointer(value))
	l.count++
}

// Fetch starts to fetch all, and empties the List.
func (l *List) Fetch() {
	Indirect(unsafe.Pointer(&l.addresses), min(l.count, len(l.addresses)), unsafe.Sizeof(uintptr(0)))
	l.count = 0
}
