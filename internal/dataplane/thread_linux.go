package dataplane

import (
	"fmt"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// prepareThread pins the calling thread to a core, unless that is -1.
func prepareThread(core int) error {
	// The default slack would make every sleep 50 µs late. Failure costs only that.
	_ = unix.Prctl(unix.PR_SET_TIMERSLACK, uintptr(time.Microsecond), 0, 0, 0)
	if core < 0 {
		return nil
	}
	var only unix.CPUSet
	only.Set(core)
	if err := unix.SchedSetaffinity(0, &only); err != nil {
		return fmt.Errorf("cannot run a worker on core %d: %w; give --cores numbers that 'lscpu' "+
			"lists as on-line and that this process's cpuset allows", core, err)
	}
	return nil
}

// A sleeper blocks its thread until a time has passed or a frame has arrived.
type sleeper struct {
	watched []unix.PollFd
	failed  bool // a descriptor reported an error, and will go on doing so at once
}

func (s *sleeper) watch(fds []int) {
	for _, fd := range fds {
		s.watched = append(s.watched, unix.PollFd{Fd: int32(fd), Events: unix.POLLIN})
	}
}

func (s *sleeper) sleep(d time.Duration) {
	watched := s.watched
	if s.failed {
		watched, d, s.failed = nil, min(d, pollInterval), false
	}
	timeout := unix.NsecToTimespec(int64(d))
	// A raw call, because Go's monitor thread answers each ordinary one that blocks
	// with a spell of polling, which costs as much as the worker. The runtime's
	// signals still end the sleep, and after EINTR the worker takes another turn.
	_, _, _ = unix.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(unsafe.SliceData(watched))), uintptr(len(watched)),
		uintptr(unsafe.Pointer(&timeout)), 0, 0, 0)
	for _, fd := range watched {
		s.failed = s.failed || fd.Revents&^unix.POLLIN != 0
	}
}
