package ddred

import "math/bits"

// A Slot names a packet's place in the caller's queue: any small number, from
// 0, that no other queued packet has.
type Slot int32

const (
	distances      = 256
	none      Slot = -1
)

// An Index holds the queued packets that may become victims. Every call takes
// constant time: it keeps a list for each distance, and a bitmap of the lists
// that are not empty. The zero value is empty, and has room for no slot.
// It is not safe for concurrent use.
type Index struct {
	entries  []entry
	newest   [distances]Slot // valid where occupied
	occupied [distances / 64]uint64
}

type entry struct {
	older, newer Slot // of the same distance
	distance     Distance
	listed       bool
}

// Grow makes room for the slots below n. No other method allocates.
func (x *Index) Grow(n int) {
	if more := n - len(x.entries); more > 0 {
		x.entries = append(x.entries, make([]entry, more)...)
	}
}

// Add records the newest packet of the queue. Like a slice, it panics if there
// is no room for slot.
func (x *Index) Add(slot Slot, d Distance) {
	x.Remove(slot)
	older := none
	if word, bit := &x.occupied[d/64], uint64(1)<<(d%64); *word&bit == 0 {
		*word |= bit
	} else {
		older = x.newest[d]
		x.entries[older].newer = slot
	}
	x.entries[slot] = entry{older: older, newer: none, distance: d, listed: true}
	x.newest[d] = slot
}

// Remove forgets a packet that has left the queue, or has been marked and so
// cannot carry another signal. It ignores a slot that the index does not hold.
func (x *Index) Remove(slot Slot) {
	if uint(slot) >= uint(len(x.entries)) || !x.entries[slot].listed {
		return
	}
	e := &x.entries[slot]
	e.listed = false
	if e.older != none {
		x.entries[e.older].newer = e.newer
	}
	switch {
	case e.newer != none:
		x.entries[e.newer].older = e.older
	case e.older != none:
		x.newest[e.distance] = e.older
	default:
		x.occupied[e.distance/64] &^= 1 << (e.distance % 64)
	}
}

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
