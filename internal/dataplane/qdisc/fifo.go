package qdisc

import (
	"math"
	"time"
	"unsafe"

	"github.com/remfwd/remfwd/aqm"
	"github.com/remfwd/remfwd/internal/dataplane/prefetch"
	"github.com/remfwd/remfwd/internal/dataplane/shaper"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// A fifo holds packets in order, up to the limit, in a ring that bursts enter and
// leave in one pass. Embedding it gives a Discipline all but Enqueue.
type fifo struct {
	*Egress
	config     *Config
	slots      []Packet
	head, span int // the slots in use
	held       Backlog
}

func (q *fifo) Configure(e *Egress, c *Config) { q.Egress, q.config = e, c }

func (q *fifo) Backlog() Backlog { return q.held }

func (q *fifo) Grow(capacity int) {
	old := len(q.slots)
	q.slots = append(q.slots, make([]Packet, capacity-old)...)
	copy(q.slots[old:], q.slots[:max(q.head+q.span-old, 0)])
}

// waiting returns the whole port's backlog, which is what an AQM and the limit go by.
func (q *fifo) waiting() Backlog {
	return q.held.plus(q.PendingTX).plus(q.Others)
}

// room returns what the port's limit and the worker's buffers leave.
func (q *fifo) room() Backlog {
	waiting, limit := q.waiting(), q.config.limit
	return Backlog{min(limit.Packets-waiting.Packets, q.freeBuffers()), limit.Bytes - waiting.Bytes}
}

func (q *fifo) freeBuffers() int64 {
	return q.Buffers - q.beside - q.held.Packets - q.PendingTX.Packets
}

func (q *fifo) oldest() (arrived time.Duration, waiting bool) {
	return q.slots[q.head].Arrived, q.span > 0
}

func (room Backlog) holds(length units.Bytes) bool { return room.Packets > 0 && length <= room.Bytes }

// full reports whether a packet that room does not hold must be dropped, with no
// need to ask the link.
func (q *fifo) full(room Backlog) bool { return q.LinkBusy && room.Bytes != q.config.limit.Bytes }

func (q *fifo) overflowReason() stats.DropReason {
	if q.freeBuffers() <= 0 && q.waiting().Packets < q.config.limit.Packets {
		return stats.DropNoBuffer
	}
	return stats.DropOverflow
}

func (q *fifo) markable(f *packet.Frame) bool {
	return q.config.ECN && q.ecnCapable(f)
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
		q.mark(one[0])
	}
	return true
}

// pushOne queues a burst of one frame, if the limit allows.
func (q *fifo) pushOne(one []*packet.Frame) bool {
	if room := q.room(); q.full(room) && !room.holds(q.config.Length(one[0])) {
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
func (q *fifo) firstThatFits(frames []*packet.Frame, room Backlog) int {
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
func (q *fifo) push(frames []*packet.Frame, room Backlog) int {
	if room.Bytes == q.config.limit.Bytes { // an empty queue takes a packet of any size
		room.Bytes = max(room.Bytes, q.config.Length(frames[0]))
	}
	free := q.slots[q.place(q.span):]
	free = free[:max(min(len(free), len(q.slots)-q.span, len(frames), int(room.Packets)), 0)]
	framing, now := q.config.Framing, q.Now
	var added Backlog
	for i := range free {
		wireLen := units.Bytes(frames[i].WireLen())
		length := framing.Length(frames[i])
		if added.Bytes+length > room.Bytes {
			break
		}
		free[i] = Packet{frames[i], now, uint32(wireLen), uint32(length)}
		added.Packets++
		added.Bytes += length
	}
	if q.span += int(added.Packets); q.span >= coldQueue {
		q.prefetchSlots(q.span+BurstSize-int(added.Packets), int(added.Packets))
	}
	q.held, q.Admitted = q.held.plus(added), q.Admitted.plus(added)
	return int(added.Packets)
}

func (q *fifo) Dequeue(budget shaper.Bits) ([]Packet, units.Bytes) {
	due, length := q.front(budget)
	q.remove(len(due), Backlog{int64(len(due)), length})
	q.prefetch(due)
	return due, length
}

// prefetch fetches the descriptors of packets that are leaving, and the slots that
// come next. A long queue is out of cache, and the driver would miss one by one.
func (q *fifo) prefetch(due []Packet) {
	if q.span >= coldQueue && len(due) > 0 {
		prefetch.Indirect(unsafe.Pointer(&due[0].Frame), len(due), unsafe.Sizeof(Packet{}))
		q.prefetchSlots(BurstSize-len(due), len(due))
	}
}

// prefetchSlots fetches n slots, from the i-th after the head on.
func (q *fifo) prefetchSlots(i, n int) {
	if i < len(q.slots) {
		from := q.place(i)
		prefetch.Range(unsafe.Pointer(&q.slots[from]), uintptr(min(n, len(q.slots)-from))*unsafe.Sizeof(Packet{}))
	}
}

// coldQueue is the length, in packets, from which a queue outgrows the nearest caches.
const coldQueue = 4 * BurstSize

// front returns up to a burst of slots from the head, each while some of the
// budget is left, and their adjusted length.
func (q *fifo) front(budget shaper.Bits) (slots []Packet, length units.Bytes) {
	slots = q.slots[q.head:min(q.head+q.span, q.head+BurstSize, len(q.slots))]
	for i := range slots {
		if shaper.BitsOf(length) >= budget {
			return slots[:i], length
		}
		length += slots[i].length()
	}
	return slots, length
}

// remove moves the head past some slots, and takes packets from the backlog.
func (q *fifo) remove(slots int, packets Backlog) {
	q.held = q.held.minus(packets)
	if q.head, q.span = q.place(slots), q.span-slots; q.held.Packets == 0 {
		q.head, q.span = 0, 0 // so a queue that is mostly empty stays in cache
	}
}

func (q *fifo) Evict() []Packet {
	packets, _ := q.Dequeue(math.MaxInt64)
	return packets
}

func (q *fifo) Requeue(packets []Packet) {
	for _, p := range packets {
		q.slots[q.place(q.span)] = p
		q.span++
		q.held = q.held.plus(Backlog{1, p.length()})
	}
}

// dropTail is the discipline with no AQM.
type dropTail struct{ fifo }

func (q *dropTail) Enqueue(burst []*packet.Frame, _ units.Bytes) { q.tailDrop(burst) }
func (*dropTail) Bypassed(int)                                   {}
