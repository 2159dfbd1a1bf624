package ddred

import (
	"math/bits"
	"unsafe"

	"github.com/remfwd/remfwd/internal/prefetch"
)

// A Slot names a packet's place in the caller's queue: any small number, from
// 0, that no other queued packet has.
type Slot int32

const (
	distances      = 256
	none      Slot = -1
)

// An Index follows a queue, and knows which of its packets is nearest its
// source. Every call takes constant time: it keeps a list for each distance,
// and a bitmap of the lists that are not empty.
//
// The zero value is empty, and has room for no slot. It is not safe for concurrent use.
type Index struct {
	entries  []entry
	newest   [distances]Slot // valid where occupied
	occupied [distances / 64]uint64

	window      int // 0 for the whole queue
	held        int
	first, last Slot // by age; valid while held > 0
}

type entry struct {
	before, after Slot // among all packets held
	older, newer  Slot // among the candidates of the same distance
	distance      Distance
	held          bool
	candidate     bool
}

// Grow makes room for the slots below n. No other method allocates.
func (x *Index) Grow(n int) {
	if more := n - len(x.entries); more > 0 {
		x.entries = append(x.entries, make([]entry, more)...)
	}
}

// Prefetch starts to fetch the records of n slots into the processor's cache, as far as there are any.
// A long queue is faster if it calls this a burst ahead of Add and of Remove.
func (x *Index) Prefetch(first Slot, n int) {
	if n = min(n, len(x.entries)-int(first)); first >= 0 && n > 0 {
		prefetch.Range(unsafe.Pointer(&x.entries[first]), uintptr(n)*unsafe.Sizeof(entry{}))
	}
}

// SetWindow makes the index forget all but the newest n packets, now and from
// now on. With 0 it forgets none.
func (x *Index) SetWindow(n int) {
	x.window = max(n, 0)
	x.trim()
}

func (x *Index) trim() {
	for x.window > 0 && x.held > x.window {
		x.Remove(x.first)
	}
}

// Add records the newest packet of the queue. Like a slice, it panics if there
// is no room for slot.
func (x *Index) Add(slot Slot, d Distance) {
	e := &x.entries[slot]
	if e.held {
		x.remove(slot)
	}
	before, older := none, none
	if x.held++; x.held == 1 {
		x.first = slot
	} else {
		before, x.entries[x.last].after = x.last, slot
	}
	if word, bit := &x.occupied[d/64], uint64(1)<<(d%64); *word&bit == 0 {
		*word |= bit
	} else {
		older, x.entries[x.newest[d]].newer = x.newest[d], slot
	}
	// One field at a time: a whole entry would be built on the stack, and its copy would stall.
	e.before, e.after, e.older, e.newer, e.distance, e.held, e.candidate = before, none, older, none, d, true, true
	if x.newest[d], x.last = slot, slot; x.window > 0 {
		x.trim()
	}
}

// Exempt keeps a packet from becoming a victim: one that is marked already, or
// that has no distance. It still takes up a place in the window.
func (x *Index) Exempt(slot Slot) {
	if x.holds(slot) && x.entries[slot].candidate {
		x.unlist(&x.entries[slot])
	}
}

func (x *Index) unlist(e *entry) {
	if e.candidate = false; e.older != none {
		x.entries[e.older].newer = e.newer
	}
	if e.newer != none {
		x.entries[e.newer].older = e.older
	} else if x.newest[e.distance] = e.older; e.older == none {
		x.occupied[e.distance/64] &^= 1 << (e.distance % 64)
	}
}

// Remove forgets a packet that has left the queue. Like Exempt, it ignores a
// slot that the index does not hold.
func (x *Index) Remove(slot Slot) {
	if x.holds(slot) {
		x.remove(slot)
	}
}

func (x *Index) holds(slot Slot) bool {
	return uint(slot) < uint(len(x.entries)) && x.entries[slot].held
}

func (x *Index) remove(slot Slot) {
	e := &x.entries[slot]
	if e.candidate {
		x.unlist(e)
	}
	e.held = false
	x.held--
	if e.before == none {
		x.first = e.after
	} else {
		x.entries[e.before].after = e.after
	}
	if e.after == none {
		x.last = e.before
	} else {
		x.entries[e.after].before = e.before
	}
}

// Move records that a packet has gone from one slot to another, which must be
// free, and kept its place in the order.
func (x *Index) Move(from, to Slot) {
	if !x.holds(from) {
		return
	}
	e := x.entries[from]
	x.entries[from] = entry{}
	x.entries[to] = e
	if e.before == none {
		x.first = to
	} else {
		x.entries[e.before].after = to
	}
	if e.after == none {
		x.last = to
	} else {
		x.entries[e.after].before = to
	}
	if !e.candidate {
		return
	}
	if e.older != none {
		x.entries[e.older].newer = to
	}
	if e.newer == none {
		x.newest[e.distance] = to
	} else {
		x.entries[e.newer].older = to
	}
}

// Len returns how many packets the index holds, exempt ones included.
func (x *Index) Len() int { return x.held }

// Victim returns the queued packet that should suffer in place of an arrival,
// or false if the arrival itself should.
//
// The victim is the nearest packet, and among equals the newest. An arrival
// that is already marked is passed over, except that it still wins a tie: with
// equal distances the policy is then RED exactly.
func (x *Index) Victim(arrival Distance, arrivalMarked bool) (Slot, bool) {
	for i, word := range x.occupied {
		if word == 0 {
			continue
		}
		nearest := Distance(i*64 + bits.TrailingZeros64(word))
		if nearest < arrival || nearest > arrival && arrivalMarked {
			return x.newest[nearest], true
		}
		break
	}
	return none, false
}
