package fair

import "sync/atomic"

// A tag is a virtual time, in bytes of 2^-20. It wraps, so only differences have meaning.
type tag uint64

const tagBits = 20

func (t tag) before(other tag) bool { return int64(t-other) < 0 }

func later(a, b tag) tag { return a + tag(max(int64(b-a), 0)) }

func earlier(a, b tag) tag { return a + tag(min(int64(b-a), 0)) }

type sharedTag struct{ atomic.Uint64 }

func (s *sharedTag) load() tag { return tag(s.Load()) }

// raise may lose a race, which the next one makes up for.
func (s *sharedTag) raise(to tag) {
	if s.load().before(to) {
		s.Store(uint64(to))
	}
}

// A member is a node's ID, or a group's after all of those.
type member uint32

// A place says which heap a member is in, and at what index. It is 0 for none.
type place uint32

const inTimers, inParent place = 1 << 31, 1 << 30

// An entry is a member that waits.
type entry struct {
	key    tag // in the timers, a time in nanoseconds
	member member
	// lead is the fewest steps by which a clock may run ahead for it, in order to beat other lanes.
	lead   uint8
	urgent bool // its next packet is a sparse flow's
}

// A heap has the earliest entry first. It has four children to a parent, which share a cache line.
type heap struct {
	entries  []entry
	kind     place
	servedAt uint32 // the queue's visits, when it last was served
}

func newHeap(room int, kind place) heap {
	const align = 3 // so that each family starts a cache line
	return heap{entries: make([]entry, align, align+room)[align:], kind: kind}
}

// set adds an entry, or replaces that of the same member.
func (h *heap) set(places []place, e entry) {
	at := places[e.member]
	if at&h.kind == 0 {
		at, h.entries = place(len(h.entries)), h.entries[:len(h.entries)+1]
	}
	h.settle(places, int(at&^h.kind), e)
}

func (h *heap) remove(places []place, m member) {
	at, last := int(places[m]&^h.kind), len(h.entries)-1
	e := h.entries[last]
	if h.entries = h.entries[:last]; at < last {
		h.settle(places, at, e)
	}
	places[m] = 0
}

// settle moves a vacancy up or down to where e belongs, and puts it there. Among equals it goes last.
func (h *heap) settle(places []place, at int, e entry) {
	all := h.entries
	for at > 0 && e.key.before(all[(at-1)/4].key) {
		all[at] = all[(at-1)/4]
		places[all[at].member], at = h.kind|place(at), (at-1)/4
	}
	for first := 4*at + 1; first < len(all); first = 4*at + 1 {
		child := firstBy(all[first:], e.key)
		if child < 0 {
			break
		}
		all[at] = all[first+child]
		places[all[at].member], at = h.kind|place(at), first+child
	}
	all[at], places[e.member] = e, h.kind|place(at)
}

// firstBy returns the earliest of up to four children, or a negative number if all are later than key.
// It has no branch that depends on a key: Go would compile min to one, as the result is an index.
func firstBy(children []entry, key tag) int {
	lesser := func(a, b int64) int64 { return b + (a-b)&((a-b)>>63) }
	last := int64(len(children) - 1)
	rank := func(i int64) int64 { return lesser(int64(children[i].key-key-1), 0)<<2 | i }
	least := lesser(lesser(rank(0), rank(lesser(1, last))), lesser(rank(lesser(2, last)), rank(lesser(3, last))))
	return int(least&3 | ^least>>63)
}

// A lookahead has seen a heap's members up to its horizon, and moves that by its span.
type lookahead struct {
	horizon, span tag
	calls         int // since it moved
}

// upcoming appends about as many of the earliest members as there is room for, once the last that it gave are gone.
func (l *lookahead) upcoming(h *heap, members []member) []member {
	first := h.entries[0].key
	if l.calls++; l.calls < cap(members)/4 || l.calls < 2*cap(members) && first.before(l.horizon) {
		return members
	}
	l.calls, l.horizon, members = 0, first+l.span, append(members, 0) // indices, for now
	for i := 0; i < len(members); i++ {
		for child := 4*int(members[i]) + 1; child < min(4*int(members[i])+5, len(h.entries)) && len(members) < cap(members); child++ {
			if h.entries[child].key.before(l.horizon) {
				members = append(members, member(child))
			}
		}
		members[i] = h.entries[members[i]].member
	}
	if len(members) == cap(members) {
		l.span -= l.span / 4
	} else if len(members) < min(cap(members), len(h.entries))*3/4 {
		l.span = min(l.span+l.span/8+1<<10, 1<<40)
	}
	return members
}
