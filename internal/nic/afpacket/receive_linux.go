package afpacket

import (
	"encoding/binary"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/packet"
)

// A receiver copies frames from a receive ring into its worker's pool.
type receiver struct {
	ring ring
	next uint32 // the position that the kernel fills next
	pool dataplane.Pool
	fds  []int

	truncated  atomic.Uint64 // lost: longer than a slot
	noBuffer   atomic.Uint64 // lost: the pool had no frame that long
	unfinished atomic.Uint64 // passed on with a checksum left to offload
}

var _ dataplane.Waker = (*receiver)(nil)

// An arrival is a packet as the kernel presents it, which is not always as it
// was on the wire.
type arrival struct {
	data       []byte // in the ring, without the outer VLAN tag
	tag        uint32 // that tag's type and control information; 0 for none
	outgoing   bool   // sent by this machine, not received
	truncated  bool
	unfinished bool
}

func (r *receiver) WakeFDs() []int { return r.fds }

func (r *receiver) Receive(burst []*packet.Frame) (n int) {
	// Counting slots, not frames, ends the call even when all of a flood is lost.
	for range burst {
		s := r.ring.at(r.next)
		if s.status()&unix.TP_STATUS_USER == 0 {
			break
		}
		n += r.unpack(s.arrival(), burst[n:])
		s.setStatus(unix.TP_STATUS_KERNEL)
		r.next++
	}
	return n
}

// arrival reads a filled slot of a receive ring.
func (s slot) arrival() arrival {
	h, from := s.header(), (*unix.RawSockaddrLinklayer)(unsafe.Pointer(&s.body()[0]))
	a := arrival{
		data:       s[h.Mac:][:h.Snaplen],
		outgoing:   from.Pkttype == unix.PACKET_OUTGOING,
		truncated:  h.Snaplen < h.Len || h.Snaplen < headerLen,
		unfinished: h.Status&unix.TP_STATUS_CSUMNOTREADY != 0,
	}
	// Only the flag tells of a tag: a priority tag may be all zeros.
	if h.Status&unix.TP_STATUS_VLAN_VALID != 0 {
		tpid := uint32(unix.ETH_P_8021Q)
		if h.Status&unix.TP_STATUS_VLAN_TPID_VALID != 0 {
			tpid = uint32(h.Vlan_tpid)
		}
		a.tag = tpid<<16 | uint32(h.Vlan_tci)
	}
	return a
}

// unpack turns an arrival into frames as they were on the wire, and returns how
// many it put in out. It counts what it cannot deliver.
func (r *receiver) unpack(a arrival, out []*packet.Frame) int {
	switch {
	case a.outgoing:
		return 0
	case a.truncated:
		r.truncated.Add(1)
		return 0
	case a.unfinished:
		r.unfinished.Add(1)
	}
	f := r.copyFrame(a.data, a.tag)
	if f == nil {
		r.noBuffer.Add(1)
		return 0
	}
	out[0] = f
	return 1
}

// copyFrame copies data into the pool, putting back the tag if there was one.
func (r *receiver) copyFrame(data []byte, tag uint32) *packet.Frame {
	gap := 0
	if tag != 0 {
		gap = tagLen
	}
	f := r.pool.Alloc(len(data) + gap)
	if f == nil {
		return nil
	}
	b := f.Bytes()
	copy(b, data[:addressesLen])
	if tag != 0 {
		binary.BigEndian.PutUint32(b[addressesLen:], tag)
	}
	copy(b[addressesLen+gap:], data[addressesLen:])
	return f
}
