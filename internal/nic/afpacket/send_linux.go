package afpacket

import (
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/nic/inflight"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/packet/offload"
)

// Statuses of a transmit slot.
const (
	notTaken = unix.TP_STATUS_SEND_REQUEST | unix.TP_STATUS_WRONG_FORMAT
	occupied = notTaken | unix.TP_STATUS_SENDING
)

// A sender copies frames into a transmit ring and has the kernel send them.
//
// The kernel takes slots strictly in order, and only during our system call. It
// stops at a frame that it rejects, and would stop there for ever, so the sender
// takes that frame out. PACKET_LOSS would skip some such frames, but uncounted.
type sender struct {
	ring     ring
	next     uint32 // the position that the kernel takes next
	waiting  uint32 // filled slots from there on; at most one burst
	oldest   uint32 // the first position that has not been seen to complete
	inFlight inflight.Limit
	fd       int
	super    superSender
	joining  Joining
	pool     dataplane.Pool
	mtu      *atomic.Int64 // 0 without a carrier

	lost atomic.Uint64
}

var _ dataplane.Flusher = (*sender)(nil)

func (s *sender) Send(burst []*packet.Frame) (n int) {
	pending := s.Flush()
	s.reap()
	if s.inFlight.Review(); pending {
		return 0 // the NIC is the bottleneck, so the backlog belongs in the caller's queue
	}
	// Without a carrier the kernel discards frames and reports success.
	mtu := int(s.mtu.Load())
	for n < len(burst) {
		f := burst[n]
		to, data := s.ring.at(s.next+s.waiting), f.Bytes()
		if mtu == 0 || len(data) < headerLen || !packet.FitsMTU(data, mtu) || len(data) != f.WireLen() {
			s.lost.Add(1)
		} else if count := s.super.gather(burst[n:min(len(burst), n+s.inFlight.Room()/len(data))]); count > 0 {
			if !s.sendJoined(count) {
				break
			}
			n += count - 1
		} else if s.next+s.waiting-s.oldest < s.ring.slots && s.inFlight.Admit() {
			if s.joining == JoinUnsummed && f.WasCut() {
				offload.WriteTCPChecksum(data)
			}
			to.fill(data)
			s.inFlight.Add(len(data))
			s.waiting++
		} else {
			break
		}
		n++
	}
	s.pool.Free(burst[:n])
	s.Flush()
	return n
}

// sendJoined reports whether the kernel has taken what the superSender gathered, after all that came before.
func (s *sender) sendJoined(count int) bool {
	if s.Flush() {
		return false
	}
	switch s.super.send(count) {
	case 0:
		s.recountJoined()
	case unix.EAGAIN, unix.EINTR:
		return false
	default:
		s.lost.Add(uint64(count))
	}
	return true
}

func (s *sender) recountJoined() {
	if growth := s.super.recount(); growth > 0 {
		s.inFlight.Add(growth)
	} else if growth < 0 {
		s.inFlight.Done(-growth)
	}
}

func (s slot) fill(data []byte) {
	// The virtio header stays zero, which asks for no offload.
	s.header().Len = uint32(virtioLen + copy(s.body()[virtioLen:], data))
	s.setStatus(unix.TP_STATUS_SEND_REQUEST)
}

// outgoing returns the frame that a transmit slot was last filled with.
func (s slot) outgoing() []byte { return s.body()[virtioLen:s.header().Len] }

// reap notes the frames that have left the qdisc and the NIC.
func (s *sender) reap() {
	if s.super.inFlight > 0 {
		s.recountJoined()
	}
	for ; s.oldest != s.next && s.ring.at(s.oldest).status()&occupied == 0; s.oldest++ {
		s.inFlight.Done(len(s.ring.at(s.oldest).outgoing()))
	}
}

func (s *sender) Flush() (pending bool) {
	for s.waiting > 0 {
		// The call cannot block, so the scheduler need not hear of it.
		_, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, uintptr(s.fd), 0, 0, unix.MSG_DONTWAIT, 0, 0)
		for s.waiting > 0 && s.ring.at(s.next).status()&notTaken == 0 {
			s.next++
			s.waiting--
		}
		if s.waiting == 0 {
			break
		}
		switch errno {
		case 0, unix.EAGAIN, unix.EINTR: // the socket's buffer is full
			return true
		case unix.ENETDOWN, unix.ENXIO:
			s.discard(s.waiting)
		default: // dropped by the qdisc or the driver
			s.discard(1)
		}
	}
	return false
}

// discard drops the first n waiting frames, and moves the rest up in their place.
func (s *sender) discard(n uint32) {
	for i := range n {
		s.inFlight.Done(len(s.ring.at(s.next + i).outgoing()))
	}
	s.waiting -= n
	for i := range s.waiting {
		s.ring.at(s.next + i).fill(s.ring.at(s.next + n + i).outgoing())
	}
	for i := range n {
		s.ring.at(s.next + s.waiting + i).setStatus(unix.TP_STATUS_AVAILABLE)
	}
	s.lost.Add(uint64(n))
}
