package dataplane

import (
	"time"

	"github.com/remfwd/remfwd/ddred"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// A fifo holds a lane's packets in order, in a ring that bursts enter and leave
// in one pass. A packet dropped from the middle leaves a hole. The ring is twice
// the capacity, so closing the holes is seldom needed and frees at least half.
type fifo struct {
	slots      []slot
	head, span int // the part in use, holes included; the head is never a hole
	backlog
	victims ddred.Index // by place in slots
}

// A backlog is a length of queue in both units. Its bytes are costs.
type backlog struct {
	packets int64
	bytes   units.Bytes
}

// A slot is a queued packet, or a hole when it is zero.
type slot struct {
	frame   *packet.Frame
	arrived time.Duration
	// The lengths are kept here because a frame that has waited is out of cache.
	wireLen, charge uint32
}

func (s *slot) cost() units.Bytes { return units.Bytes(s.charge) }

func (q *fifo) capacity() int64 { return int64(len(q.slots) / 2) }

// grow makes room for capacity packets, at least twice as many as before. It
// allocates, so a worker never calls it.
func (q *fifo) grow(capacity int) {
	old := len(q.slots)
	q.slots = append(q.slots, make([]slot, 2*capacity-old)...)
	q.victims.Grow(len(q.slots))
	for wrapped := range q.head + q.span - old {
		q.move(wrapped, old+wrapped)
	}
}

// place returns where the i-th slot from the head lies.
func (q *fifo) place(i int) int {
	if i += q.head; i >= len(q.slots) {
		return i - len(q.slots)
	}
	return i
}

func (q *fifo) move(from, to int) {
	q.slots[to] = q.slots[from]
	q.victims.Move(ddred.Slot(from), ddred.Slot(to))
}

func (q *fifo) closeHoles() {
	kept := 0
	for i := range q.span {
		if from := q.place(i); q.slots[from].frame != nil {
			q.move(from, q.place(kept))
			kept++
		}
	}
	q.span = kept
}

// push appends frames until one does not fit in room, which must be within the
// capacity, and returns what it added. It may stop early at the end of the ring.
func (q *fifo) push(frames []*packet.Frame, room backlog, charging tariff, now time.Duration) (added backlog) {
	if q.span == len(q.slots) {
		q.closeHoles()
	}
	free := q.slots[q.place(q.span):]
	free = free[:max(min(len(free), len(q.slots)-q.span, len(frames), int(room.packets)), 0)]
	for i := range free {
		length := units.Bytes(frames[i].WireLen())
		cost := charging.cost(length)
		if added.bytes+cost > room.bytes {
			break
		}
		free[i] = slot{frames[i], now, uint32(length), uint32(cost)}
		added.packets++
		added.bytes += cost
	}
	q.span += int(added.packets)
	q.packets += added.packets
	q.bytes += added.bytes
	return added
}

// newest returns the place of the packet just pushed.
func (q *fifo) newest() ddred.Slot { return ddred.Slot(q.place(q.span - 1)) }

// pop removes up to a burst of packets, each while there is credit left, and
// returns their slots, valid until the next push, and their cost.
func (q *fifo) pop(credit bitCount) (popped []slot, cost units.Bytes) {
	popped = q.slots[q.head:min(q.head+q.span, q.head+BurstSize, len(q.slots))]
	var packets int64
	for i := range popped {
		if bitsOf(cost) >= credit {
			popped = popped[:i]
			break
		}
		cost += popped[i].cost()
		packets += int64(min(popped[i].charge, 1))
	}
	if q.victims.Len() > 0 {
		for i := range popped {
			q.victims.Remove(ddred.Slot(q.head + i))
		}
	}
	q.packets, q.bytes = q.packets-packets, q.bytes-cost
	q.skip(len(popped))
	return popped, cost
}

// remove takes out the packet at any place.
func (q *fifo) remove(at ddred.Slot) slot {
	s := q.slots[at]
	q.slots[at] = slot{}
	q.victims.Remove(at)
	q.packets, q.bytes = q.packets-1, q.bytes-s.cost()
	q.skip(0)
	return s
}

// skip moves the head past n slots, and past the holes after them.
func (q *fifo) skip(n int) {
	if q.packets == 0 {
		q.head, q.span = 0, 0 // so a queue that is mostly empty stays in cache
		return
	}
	for q.slots[q.place(n)].frame == nil {
		n++
	}
	q.head, q.span = q.place(n), q.span-n
}
