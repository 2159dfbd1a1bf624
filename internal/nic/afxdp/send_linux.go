package afxdp

import (
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/nic/inflight"
	"github.com/remfwd/remfwd/internal/nic/pool"
	"github.com/remfwd/remfwd/internal/packet"
)

// A sender hands frames to the kernel, and frees them as they complete.
type sender struct {
	socket   *socket
	pool     *pool.Pool
	inFlight int // descriptors that have not completed
	limit    inflight.Limit
	// longest is the longest frame that the link takes now, with one tag; 0 without a carrier.
	// The kernel does not check an AF_XDP frame against the MTU.
	longest *atomic.Int64

	lost       atomic.Uint64
	writtenOff bool
}

var _ dataplane.Flusher = (*sender)(nil)

func (s *sender) Send(burst []*packet.Frame) (n int) {
	pending := s.socket.flags&unix.XDP_COPY != 0 && s.Flush()
	s.reap()
	if s.limit.Review(); pending {
		return 0 // the NIC is the bottleneck, so the backlog belongs in the caller's queue
	}
	longest := int(s.longest.Load())
	room := min(s.socket.tx.room(), completionSlots-s.inFlight)
	for _, f := range burst {
		start, length := s.pool.Offset(f), len(f.Bytes())
		chunks := (start+length-1)/pool.ChunkSize - start/pool.ChunkSize + 1
		if length < packet.EthernetLen || length > longest && !fitsWithTwoTags(f, longest) {
			s.lost.Add(1)
			free(s.pool, f)
		} else if room -= chunks; room >= 0 && s.limit.Admit() {
			s.post(start, start+length)
			s.inFlight += chunks
			s.limit.Add(length)
		} else {
			break
		}
		n++
	}
	s.socket.tx.publish()
	s.Flush()
	return n
}

func fitsWithTwoTags(f *packet.Frame, longest int) bool {
	return longest > 0 && packet.FitsMTU(f.Bytes(), longest-packet.EthernetLen-packet.VLANTagLen)
}

// post describes a frame, in pieces because none may cross the end of a chunk.
// The frame is recorded under the last piece, whose completion frees the frame.
func (s *sender) post(start, end int) {
	for next := (start/pool.ChunkSize + 1) * pool.ChunkSize; next < end; start, next = next, next+pool.ChunkSize {
		s.socket.tx.push(unix.XDPDesc{Addr: uint64(start), Len: uint32(next - start), Options: unix.XDP_PKT_CONTD})
	}
	s.socket.tx.push(unix.XDPDesc{Addr: uint64(start), Len: uint32(end - start)})
	s.socket.inKernel.add(uint64(start))
}

func (s *sender) Flush() (pending bool) {
	tx := &s.socket.tx
	// In copy mode a kick sends at most 32 frames, and stops at one that is dropped.
	for waiting := tx.waiting(); waiting > 0 && tx.needsWakeup(); {
		switch errno := s.socket.kick(unix.SYS_SENDTO); {
		case errno == unix.EBUSY:
			s.lost.Add(1)
		case errno == unix.ENXIO && s.socket.flags&unix.XDP_COPY != 0:
			s.countStranded(waiting)
		}
		before := waiting
		// Older kernels show progress on the transmit ring only once it is empty.
		if waiting = tx.waiting(); s.reap() == 0 && waiting >= before {
			break
		}
	}
	s.reap()
	return tx.waiting() > 0
}

// countStranded counts, once, the frames stranded on the ring of an interface that
// has vanished. They stay there, and so Send takes no more.
func (s *sender) countStranded(descriptors int) {
	if s.writtenOff {
		return
	}
	s.writtenOff = true
	for i := -descriptors; i < 0; i++ {
		if s.socket.tx.peek(i).Options&unix.XDP_PKT_CONTD == 0 {
			s.lost.Add(1)
		}
	}
}

// reap frees what has been sent, and returns how many descriptors that was.
func (s *sender) reap() int {
	done := &s.socket.completion
	n := done.ready()
	if n == 0 {
		return 0
	}
	for range n {
		if offset := done.pop(); s.socket.inKernel.remove(offset) {
			f := s.pool.At(int(offset))
			s.limit.Done(len(f.Bytes()))
			free(s.pool, f)
		}
	}
	done.release()
	s.inFlight -= n
	return n
}
