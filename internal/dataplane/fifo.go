package dataplane

import (
	"time"

	"github.com/remfwd/remfwd/ddred"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// A fifo holds a lane's packets in order. It is a linked list in an array, so a
// packet leaves the middle as cheaply as the head. Slots are reused last freed
// first, so a short queue stays in cache however large the array is.
type fifo struct {
	// slots[0] closes the list into a circle: its next is the head, its prev the tail.
	slots   []slot
	free    ddred.Slot // first of the freed slots, chained by next; 0 for none
	used    ddred.Slot // slots up to this one have been handed out
	packets int64
	bytes   units.Bytes // the sum of the costs
}

type slot struct {
	frame   *packet.Frame
	arrived time.Duration
	// The length is kept here because a frame that has waited is out of cache.
	wireLen, charge uint32
	prev, next      ddred.Slot
}

func (s *slot) cost() units.Bytes { return units.Bytes(s.charge) }

func (q *fifo) capacity() int { return max(len(q.slots)-1, 0) }

func (q *fifo) grow(capacity int) {
	q.slots = append(q.slots, make([]slot, capacity+1-len(q.slots))...)
}

func (q *fifo) head() ddred.Slot { return q.slots[0].next }

// push appends a packet. The caller has checked the capacity.
func (q *fifo) push(frame *packet.Frame, cost units.Bytes, now time.Duration) ddred.Slot {
	slots, at := q.slots, q.free
	if at == 0 {
		q.used++
		at = q.used
	} else {
		q.free = slots[at].next
	}
	tail := slots[0].prev
	slots[at] = slot{frame: frame, arrived: now, wireLen: uint32(frame.WireLen()), charge: uint32(cost), prev: tail}
	slots[tail].next, slots[0].prev = at, at
	q.packets++
	q.bytes += cost
	return at
}

// remove unlinks a packet. The result is valid until the next push.
func (q *fifo) remove(at ddred.Slot) *slot {
	slots := q.slots
	s := &slots[at]
	slots[s.prev].next, slots[s.next].prev = s.next, s.prev
	s.next, q.free = q.free, at
	q.packets--
	q.bytes -= s.cost()
	return s
}
