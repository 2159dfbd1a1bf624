package fifo

import (
	"math"

	"github.com/remfwd/remfwd/ddred"
	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/dataplane/shaper"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/units"
)

// A pushOutFIFO can drop the queued packet that is nearest its source. That leaves
// a hole: a zero slot, never at the head. The ring is twice the capacity, so
// closing the holes is seldom needed and frees at least half.
type pushOutFIFO struct {
	fifo
	victims ddred.Index // by place in slots
	ranks   [qdisc.BurstSize]victimRank
}

func (q *pushOutFIFO) Grow(capacity int) {
	old := len(q.slots)
	q.fifo.Grow(2 * capacity)
	q.victims.Grow(len(q.slots))
	for wrapped := range q.head + q.span - old {
		q.victims.Move(ddred.Slot(wrapped), ddred.Slot(old+wrapped))
	}
}

// makeSlots closes the holes unless n slots are free. Call it before each push.
func (q *pushOutFIFO) makeSlots(n int) {
	if q.span+n <= len(q.slots) {
		return
	}
	kept := 0
	for i := range q.span {
		if from, to := q.place(i), q.place(kept); q.slots[from].Frame != nil {
			q.slots[to] = q.slots[from]
			q.victims.Move(ddred.Slot(from), ddred.Slot(to))
			kept++
		}
	}
	q.span = kept
}

// index records a packet that has just been pushed, in the i-th slot from the head.
func (q *pushOutFIFO) index(i int, rank victimRank) {
	at := ddred.Slot(q.place(i))
	q.victims.Add(at, rank.distance)
	if rank.marked || !rank.hasIP {
		q.victims.Exempt(at)
	}
}

// nearer returns the queued packet that suffers in place of an arrival, if any.
func (q *pushOutFIFO) nearer(arrival victimRank) (ddred.Slot, bool) {
	if !arrival.hasIP {
		return 0, false
	}
	return q.victims.Victim(arrival.distance, arrival.marked)
}

// pushOut drops the packet at any place, and returns its adjusted length.
func (q *pushOutFIFO) pushOut(at ddred.Slot, reason stats.DropReason) units.Bytes {
	victim := q.slots[at]
	q.slots[at] = qdisc.Packet{}
	q.victims.Remove(at)
	q.remove(0, qdisc.Backlog{Packets: 1, Bytes: victim.Length()})
	q.skipHoles()
	q.Drop(victim.Frame, reason)
	return victim.Length()
}

func (q *pushOutFIFO) skipHoles() {
	for q.span > 0 && q.slots[q.head].Frame == nil {
		q.remove(1, qdisc.Backlog{})
	}
}

func (q *pushOutFIFO) Dequeue(budget shaper.Bits) ([]qdisc.Packet, units.Bytes) {
	slots, length := q.front(budget)
	due := slots[:0]
	for i, p := range slots {
		if p.Frame != nil {
			q.victims.Remove(ddred.Slot(q.head + i))
			due = append(due, p)
		}
	}
	q.remove(len(slots), qdisc.Backlog{Packets: int64(len(due)), Bytes: length})
	if q.prefetch(due); q.span >= qdisc.ColdQueue {
		q.victims.Prefetch(ddred.Slot(q.place(qdisc.BurstSize)), len(slots))
	}
	q.skipHoles()
	return due, length
}

func (q *pushOutFIFO) Evict() []qdisc.Packet {
	packets, _ := q.Dequeue(math.MaxInt64)
	return packets
}
