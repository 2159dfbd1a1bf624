package dataplane

// A ticket is a stretch of the link's stream that belongs to one lane.
type ticket struct {
	start  position
	length bitCount
}

// tickets are a lane's claims on the link. They are kept apart from its
// packets, so bits freed by a drop from the queue go to the next packet.
type tickets struct {
	ring        []ticket
	first, held int
	pending     bitCount // of the tickets, not yet reached by the line
	// credit is what the line has reached, less what was sent. A packet leaves
	// with its first bit, so credit is negative while the rest goes out.
	credit bitCount
}

// add appends a ticket. A lane that has the port to itself never holds more
// than one, because each starts where the last one ends.
func (t *tickets) add(start position, length bitCount) {
	t.pending += length
	if t.held > 0 {
		last := t.at(t.held - 1)
		if last.start+position(last.length) == start || t.held == len(t.ring) {
			last.length += length
			return
		}
	}
	*t.at(t.held) = ticket{start, length}
	t.held++
}

// redeem turns the bits that the line has reached into credit.
func (t *tickets) redeem(line position) {
	for t.held > 0 {
		first := &t.ring[t.first]
		if first.start.past(line) > 0 {
			return
		}
		reached := bitCount(min(line-first.start, position(first.length-1)) + 1)
		t.credit, t.pending = t.credit+reached, t.pending-reached
		first.start, first.length = first.start+position(reached), first.length-reached
		if first.length > 0 {
			return
		}
		t.first, t.held = t.index(1), t.held-1
	}
}

// nextCredit returns where the line must be for the credit to turn positive.
// The credit must not be positive yet, and the tickets must cover the debt.
func (t *tickets) nextCredit() position {
	owed, i := -t.credit, 0
	for ; i < t.held-1 && owed >= t.at(i).length; i++ {
		owed -= t.at(i).length
	}
	return t.at(i).start + position(owed)
}

func (t *tickets) reset() { *t = tickets{ring: t.ring} }

func (t *tickets) at(i int) *ticket { return &t.ring[t.index(i)] }

func (t *tickets) index(i int) int {
	if i += t.first; i >= len(t.ring) {
		return i - len(t.ring)
	}
	return i
}
