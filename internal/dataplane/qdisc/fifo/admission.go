package fifo

import (
	"github.com/remfwd/remfwd/aqm"
	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// An admission is fifo.admit for a whole burst: each verdict is carried out in
// turn, but the packets that stay enter the ring together.
type admission struct {
	q             *fifo
	waiting, room qdisc.Backlog   // as if kept were queued already
	kept          []*packet.Frame // in the burst's own memory, behind the packet being judged
}

func (q *fifo) beginAdmission(burst []*packet.Frame) admission {
	return admission{q, q.waiting(), q.room(), burst[:0]}
}

// pass keeps a frame that fits, and reports whether it does. It is the usual case
// of admit, and small enough to be inlined.
func (a *admission) pass(f *packet.Frame, length units.Bytes) bool {
	if !holds(a.room, length) {
		return false
	}
	a.kept = append(a.kept, f)
	a.waiting.Packets++
	a.waiting.Bytes += length
	a.room.Packets--
	a.room.Bytes -= length
	return true
}

// admit takes the burst's next frame, as a burst of one.
func (a *admission) admit(one []*packet.Frame, length units.Bytes, verdict aqm.Verdict) {
	switch q, f := a.q, one[0]; {
	case verdict == aqm.Drop || verdict == aqm.Mark && !q.markable(f):
		q.Drop(f, stats.DropAQM)
	case a.pass(f, length):
		if verdict == aqm.Mark {
			q.Mark(f)
		}
	case len(a.kept) == 0 && q.full(a.room):
		q.Drop(f, q.overflowReason())
	default: // sending what is due may make room
		a.finish()
		q.admit(one, verdict)
		a.waiting, a.room = q.waiting(), q.room()
	}
}

// finish queues the packets that were kept.
func (a *admission) finish() {
	a.q.tailDrop(a.kept)
	a.kept = a.kept[:0]
}
