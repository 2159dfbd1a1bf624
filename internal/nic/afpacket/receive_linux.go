package afpacket

import (
	"encoding/binary"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/nic/backlog"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/packet/offload"
)

const (
	macsLen   = 12 // the two addresses, after which a VLAN tag goes
	virtioLen = len(offload.VirtioHeader{})
	// maxSuperFrame covers BIG TCP: the kernel's GSO_MAX_SIZE is 8 × 65,535.
	maxSuperFrame = 512<<10 + 256
)

// A receiver turns what the kernel puts in a receive ring into frames as they
// belong on the wire, in its worker's pool.
//
// Slots are sized for the MTU. A super-frame takes one slot, which keeps its
// place in line, and waits whole in the socket's queue.
type receiver struct {
	ring     ring
	next     uint32 // the position being read, which stays ours while segments are left
	pool     dataplane.Pool
	fds      []int
	maxFrame int
	long     []byte // holds the frame last read from the socket's queue
	segments offload.Segmenter
	joining  Joining
	backlog  backlog.Limit
	inUse    atomic.Bool // by Receive or by clearStall; the worker never waits for it

	// Frames lost, by cause.
	overflowed  atomic.Uint64 // the socket's queue was full
	tooLong     atomic.Uint64 // over the MTU, and not a super-frame
	unsupported atomic.Uint64 // left to an offload that we cannot do
	noBuffer    atomic.Uint64 // the pool had no frame that long
}

var _ dataplane.Waker = (*receiver)(nil)

func (r *receiver) WakeFDs() []int { return r.fds }

func (r *receiver) missed() uint64 {
	return r.overflowed.Load() + r.tooLong.Load() + r.unsupported.Load() + r.noBuffer.Load() + r.backlog.Shed.Load()
}

func (r *receiver) Receive(burst []*packet.Frame) (n int) {
	if !r.inUse.CompareAndSwap(false, true) {
		return 0
	}
	// Counting attempts, not frames, ends the call even when all of a flood is lost.
	for range burst {
		if r.backlog.Overdue(r.next) && r.segments.Left() == 0 {
			r.shedOverdue()
		}
		s := r.ring.at(r.next)
		if !s.received() {
			break
		}
		var f *packet.Frame
		if r.segments.Left() == 0 {
			f = r.unpack(s)
		}
		if left := r.segments.Left(); left > len(burst)-n && left <= len(burst) {
			break // all in one burst, they can leave as one super-frame
		} else if left > 0 {
			f = r.nextSegment()
		}
		if f != nil {
			burst[n] = f
			n++
		}
		if r.segments.Left() == 0 {
			s.setStatus(unix.TP_STATUS_KERNEL)
			r.next++
		}
	}
	r.reviewBacklog()
	r.inUse.Store(false)
	return n
}

// unpack returns a slot's frame. It returns nil for a super-frame, on which it
// starts the segmenter, and for a frame that it has counted as lost.
func (r *receiver) unpack(s slot) *packet.Frame {
	h, message := s.header(), s.message()
	if h.Status&unix.TP_STATUS_COPY != 0 {
		message = r.readQueued(len(r.long))
	}
	if s.sentHere() {
		return nil
	}
	if len(message) != virtioLen+int(h.Len) || h.Len < packet.EthernetLen {
		r.overflowed.Add(1)
		return nil
	}
	request := (*offload.VirtioHeader)(message).Request()
	data := restoreTag(message, h)
	request.ChecksumStart += len(data) - int(h.Len)

	switch {
	case request.Segmentation != offload.Whole:
		if !r.segments.Start(data, request) {
			r.unsupported.Add(1)
		}
	case len(data) > r.maxFrame+packet.VLANTagLen: // the MTU does not count a stripped tag
		r.tooLong.Add(1)
	case request.NeedsChecksum && !offload.FinishChecksumAt(data, request.ChecksumStart, request.ChecksumOffset):
		r.unsupported.Add(1)
	default:
		return r.copyFrame(data)
	}
	return nil
}

// readQueued returns the socket's next message, or nil. Only its first
// wanted bytes are copied, and the rest are stale.
func (r *receiver) readQueued(wanted int) []byte {
	// An interface that went down leaves an error, which comes first, once.
	for range 2 {
		n, _, errno := unix.RawSyscall6(unix.SYS_RECVFROM, uintptr(r.fds[0]),
			uintptr(unsafe.Pointer(&r.long[0])), uintptr(wanted), unix.MSG_DONTWAIT|unix.MSG_TRUNC, 0, 0)
		if errno == 0 {
			return r.long[:min(int(n), len(r.long))]
		}
	}
	return nil
}

// restoreTag returns a message's frame with the VLAN tag that the kernel took
// out, if it did. The addresses move back over the virtio header to make room.
func restoreTag(message []byte, h *unix.Tpacket2Hdr) []byte {
	// Only the flag tells of a tag: a priority tag may be all zeros.
	if h.Status&unix.TP_STATUS_VLAN_VALID == 0 {
		return message[virtioLen:]
	}
	tpid := uint16(unix.ETH_P_8021Q)
	if h.Status&unix.TP_STATUS_VLAN_TPID_VALID != 0 {
		tpid = h.Vlan_tpid
	}
	frame := message[virtioLen-packet.VLANTagLen:]
	copy(frame, message[virtioLen:][:macsLen])
	binary.BigEndian.PutUint32(frame[macsLen:], uint32(tpid)<<16|uint32(h.Vlan_tci))
	return frame
}

func (r *receiver) copyFrame(data []byte) *packet.Frame {
	f := r.pool.Alloc(len(data))
	if f == nil {
		r.noBuffer.Add(1)
		return nil
	}
	copy(f.Bytes(), data)
	return f
}

func (r *receiver) nextSegment() *packet.Frame {
	f := r.pool.Alloc(r.segments.Len())
	if f == nil {
		r.noBuffer.Add(1)
		r.segments.Skip()
		return nil
	}
	joinable := r.joining != NoJoining && r.segments.IsPlainTCP()
	if joinable {
		f.SetCut()
	}
	if joinable && r.joining == JoinUnsummed {
		r.segments.NextUnsummed(f.Bytes())
	} else {
		r.segments.Next(f.Bytes())
	}
	return f
}
