package afpacket

import (
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/packet/offload"
)

// leastJoined segments cost the kernel more than the system call that a super-frame needs.
const leastJoined = 3

// A superSender sends segments that leave together as one super-frame again, which spares
// the kernel most of its work. They have been through the queue one by one, as on the wire.
// It has a socket of its own, since one with a ring sends only what fits a slot.
type superSender struct {
	fd       int // negative if frames never say that they were cut
	joiner   offload.Joiner
	parts    [offload.MaxJoined + 1]unix.Iovec
	inFlight int // bytes, by the kernel's count
}

// gather moves the segments that follow a burst's first one up behind it, and returns how many there
// are with that one. Other flows' frames keep their order. It returns 0 if they are too few to join.
func (s *superSender) gather(burst []*packet.Frame) (count int) {
	if s.fd < 0 || len(burst) < leastJoined || !burst[0].WasCut() || !s.joiner.Start(burst[0].Bytes()) {
		return 0
	}
	count = 1
	for i := 1; i < len(burst); i++ {
		f := burst[i]
		if !s.joiner.SameFlow(f.Bytes()) {
			continue
		}
		if !f.WasCut() {
			break
		}
		payload := s.joiner.Add(f.Bytes())
		if payload == nil {
			break
		}
		copy(burst[count+1:], burst[count:i])
		burst[count], s.parts[count+1] = f, iovecOf(payload)
		count++
	}
	if count < leastJoined {
		return 0
	}
	return count
}

func iovecOf(b []byte) unix.Iovec {
	v := unix.Iovec{Base: unsafe.SliceData(b)}
	v.SetLen(len(b))
	return v
}

// send follows gather.
func (s *superSender) send(count int) unix.Errno {
	header, payload := s.joiner.Header()
	s.parts[0], s.parts[1] = iovecOf(header), iovecOf(payload)
	_, _, errno := unix.RawSyscall(unix.SYS_WRITEV, uintptr(s.fd), uintptr(unsafe.Pointer(&s.parts)), uintptr(count+1))
	return errno
}

// recount returns by how many bytes what the kernel holds has grown.
func (s *superSender) recount() (growth int) {
	var held int32
	_, _, _ = unix.RawSyscall(unix.SYS_IOCTL, uintptr(s.fd), unix.SIOCOUTQ, uintptr(unsafe.Pointer(&held)))
	growth, s.inFlight = int(held)-s.inFlight, int(held)
	return growth
}
