package timeslice

import (
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// slice is the shortest that Linux allows.
const slice = 100 * time.Microsecond

// Shorten gives a thread, and those that it starts, the shortest time slice. That works from
// Linux 6.12 on. A failure costs only the stalls.
func Shorten(thread int) {
	if attr, err := unix.SchedGetAttr(thread, 0); err == nil && attr.Policy == unix.SCHED_NORMAL {
		attr.Runtime = uint64(slice)
		_ = unix.SchedSetAttr(thread, attr, 0)
	}
}

// Preempt has the kernel end time slices when they are up, and not at its next tick, until stop.
// It does so by waking often, which takes a few percent of a core.
func Preempt() (stop func()) {
	var stopped atomic.Bool
	go func() {
		for !stopped.Load() {
			nap()
		}
	}()
	return func() { stopped.Store(true) }
}

// nap is a raw call, which keeps its processor. After an ordinary one, it would wait in line with the rest.
// The runtime can stop its caller only at this function's start, so that must not be inlined.
//
//go:noinline
func nap() {
	length := unix.NsecToTimespec(int64(slice))
	_, _, _ = unix.RawSyscall(unix.SYS_NANOSLEEP, uintptr(unsafe.Pointer(&length)), 0, 0)
}
