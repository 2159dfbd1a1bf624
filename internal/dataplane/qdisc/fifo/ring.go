package fifo

import (
	"math"
	"time"
	"unsafe"

	"github.com/remfwd/remfwd/aqm"
	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/dataplane/shaper"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/prefetch"
	"github.com/remfwd/remfwd/internal/units"
)

// A fifo holds packets in order, up to the limit, in a ring that bursts enter and
// leave in one pass. Embedding it gives a discipline all but Enqueue.
type fifo struct {
	*qdisc.Egress
	config     *qdisc.Config
	slots      []qdisc.Packet
	head, span int // the slots in use
	held       qdisc.Backlog
	link       *link
	beside     int64 // frames in a dual queue's L4S half, as its classic half sees them
}

func (q *fifo) attach(l *link) { q.link = l }

func (q *fifo) ring() *fifo { return q }

func (q *fifo) Configure(e *qdisc.Egress, c *qdisc.Config) { q.Egress, q.config = e, c }

func (q *fifo) Backlog() qdisc.Backlog { return q.held }

func (q *fifo) Grow(capacity int) {
	old := len(q.slots)
	q.slots = append(q.slots, make([]qdisc.Packet, capacity-old)...)
	copy(q.slots[old:], q.slots[:max(q.head+q.span-old, 0)])
}

// waiting returns the whole port's backlog, which is what an AQM and the limit go by.
func (q *fifo) waiting() qdisc.Backlog {
	return q.held.Plus(q.PendingTX).Plus(q.link.others)
}

// room returns what the port's limit and the worker's buffers leave.
func (q *fifo) room() qdisc.Backlog {
	waiting, limit := q.waiting(), q.config.MaxBacklog
	return qdisc.Backlog{Packets: min(limit.Packets-waiting.Packets, q.freeBuffers()), Bytes: limit.Bytes - waiting.Bytes}
}

func (q *fifo) freeBuffers() int64 {
	return q.Buffers - q.beside - q.held.Packets - q.PendingTX.Packets
}

// oldest returns when the first packet arrived, or Never.
func (q *fifo) oldest() time.Duration {
	if q.span == 0 {
		return qdisc.Never
	}
	return q.slots[q.head].Arrived
}

func holds(room qdisc.Backlog, length units.Bytes) bool {
	return room.Packets > 0 && length <= room.Bytes
}

// full reports whether a packet that room does not hold must be dropped, with no
// need to ask the link.
func (q *fifo) full(room qdisc.Backlog) bool {
	return q.LinkBusy && room.Bytes != q.config.MaxBacklog.Bytes
}

func (q *fifo) overflowReason() stats.DropReason {
	if q.freeBuffers() <= 0 && q.waiting().Packets < q.config.MaxBacklog.Packets {
		return stats.DropNoBuffer
	}
	return stats.DropOverflow
}

func (q *fifo) markable(f *packet.Frame) bool {
	return q.config.ECN && q.ECNCapable(f)
}

// admit carries out a verdict on a burst of one frame, and reports whether it was queued.
func (q *fifo) admit(one []*packet.Frame, verdict aqm.Verdict) bool {
	if f := one[0]; verdict == aqm.Drop || verdict == aqm.Mark && !q.markable(f) {
		q.Drop(f, stats.DropAQM)
		return false
	}
	if !q.pushOne(one) {
		q.Drop(one[0], q.overflowReason())
		return false
	}
	if verdict == aqm.Mark {
		q.Mark(one[0])
	}
	return true
}

// pushOne queues a burst of one frame, if the limit allows.
func (q *fifo) pushOne(one []*packet.Frame) bool {
	if room := q.room(); q.full(room) && !holds(room, q.config.Length(one[0])) {
		return false
	}
	for q.push(one, q.room()) == 0 {
		if !q.Link.SendDue() {
			return false
		}
	}
	return true
}

// tailDrop queues the frames that fit under the limit, and drops the others.
func (q *fifo) tailDrop(frames []*packet.Frame) {
	for len(frames) > 0 {
		room := q.room()
		n := q.push(frames, room)
		if n == 0 && !q.Link.SendDue() {
			n = q.firstThatFits(frames, room)
			q.DropAll(frames[:n], q.overflowReason())
		}
		frames = frames[n:]
	}
}

// firstThatFits returns the index of a frame, or len(frames).
func (q *fifo) firstThatFits(frames []*packet.Frame, room qdisc.Backlog) int {
	if room.Packets > 0 {
		for i, f := range frames {
			if q.config.Length(f) <= room.Bytes {
				return i
			}
		}
	}
	return len(frames)
}

// place returns where the i-th slot from the head lies.
func (q *fifo) place(i int) int {
	if i += q.head; i >= len(q.slots) {
		return i - len(q.slots)
	}
	return i
}

// push appends frames until one does not fit in room, and returns how many. It
// may stop early at the end of the ring.
func (q *fifo) push(frames []*packet.Frame, room qdisc.Backlog) int {
	if room.Bytes == q.config.MaxBacklog.Bytes { // an empty queue takes a packet of any size
		room.Bytes = max(room.Bytes, q.config.Length(frames[0]))
	}
	free := q.slots[q.place(q.span):]
	free = free[:max(min(len(free), len(q.slots)-q.span, len(frames), int(room.Packets)), 0)]
	framing, now := q.config.Framing, q.Now
	var added qdisc.Backlog
	for i := range free {
		wireLen := units.Bytes(frames[i].WireLen())
		length := framing.Length(frames[i])
		if added.Bytes+length > room.Bytes {
			break
		}
		free[i] = qdisc.Packet{Frame: frames[i], Arrived: now, WireLen: uint32(wireLen), Adjusted: uint32(length)}
		added.Packets++
		added.Bytes += length
	}
	if q.span += int(added.Packets); q.span >= qdisc.ColdQueue {
		q.prefetchSlots(q.span+qdisc.BurstSize-int(added.Packets), int(added.Packets))
	}
	q.held, q.Admitted = q.held.Plus(added), q.Admitted.Plus(added)
	return int(added.Packets)
}

// pack has the Packer copy the frames in the newest n slots.
func (q *fifo) pack(n int) {
	var frames [qdisc.BurstSize]*packet.Frame
	for n = min(n, q.span); n > 0; {
		slots := q.slots[q.place(q.span-n):]
		slots = slots[:min(len(slots), n, len(frames))]
		for i := range slots {
			frames[i] = slots[i].Frame
		}
		q.Packer.Pack(frames[:len(slots)])
		for i := range slots {
			slots[i].Frame = frames[i]
		}
		n -= len(slots)
	}
}

func (q *fifo) Dequeue(budget shaper.Bits) ([]qdisc.Packet, units.Bytes) {
	due, length := q.front(budget)
	q.remove(len(due), qdisc.Backlog{Packets: int64(len(due)), Bytes: length})
	q.prefetch(due)
	return due, length
}

// prefetch fetches the descriptors of packets that are leaving, and the slots that
// come next. A long queue is out of cache, and the driver would miss one by one.
func (q *fifo) prefetch(due []qdisc.Packet) {
	if q.span >= qdisc.ColdQueue && len(due) > 0 {
		from := q.place(qdisc.BurstSize - len(due))
		q.PrefetchFrames(q.slots[from:min(from+len(due), len(q.slots))])
		q.prefetchSlots(2*qdisc.BurstSize-len(due), len(due))
	}
}

// prefetchSlots fetches n slots, from the i-th after the head on.
func (q *fifo) prefetchSlots(i, n int) {
	if i < len(q.slots) {
		from := q.place(i)
		prefetch.Range(unsafe.Pointer(&q.slots[from]), uintptr(min(n, len(q.slots)-from))*unsafe.Sizeof(qdisc.Packet{}))
	}
}

// front returns up to a burst of slots from the head, each while some of the
// budget is left, and their adjusted length.
func (q *fifo) front(budget shaper.Bits) (slots []qdisc.Packet, length units.Bytes) {
	slots = q.slots[q.head:min(q.head+q.span, q.head+qdisc.BurstSize, len(q.slots))]
	for i := range slots {
		if shaper.BitsOf(length) >= budget {
			return slots[:i], length
		}
		length += slots[i].Length()
	}
	return slots, length
}

// remove moves the head past some slots, and takes packets from the backlog.
func (q *fifo) remove(slots int, packets qdisc.Backlog) {
	q.held = q.held.Minus(packets)
	if q.head, q.span = q.place(slots), q.span-slots; q.held.Packets == 0 {
		q.head, q.span = 0, 0 // so a queue that is mostly empty stays in cache
	}
}

func (q *fifo) Evict() []qdisc.Packet {
	packets, _ := q.Dequeue(math.MaxInt64)
	return packets
}

func (q *fifo) Requeue(packets []qdisc.Packet) {
	for _, p := range packets {
		q.slots[q.place(q.span)] = p
		q.span++
		q.held = q.held.Plus(qdisc.Backlog{Packets: 1, Bytes: p.Length()})
	}
}

// dropTail is the discipline with no AQM.
type dropTail struct{ fifo }

func (q *dropTail) Enqueue(burst []*packet.Frame, _ units.Bytes) { q.tailDrop(burst) }
func (*dropTail) Bypassed(int)                                   {}
