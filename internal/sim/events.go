package sim

import "time"

const never time.Duration = 1<<63 - 1

// An event is something to do at a time. It stays in its queue while it fires,
// and must then move or remove itself: moving costs half as much as both.
type event struct {
	fire  func()
	index int // in the event queue, from 1; 0 when it is not there
}

func (e *event) pending() bool { return e.index > 0 }

type entry struct {
	at    time.Duration
	event *event
}

// An eventQueue is a binary heap of events, the earliest first. It is written out
// because container/heap's indirect calls would take much of a run's time.
type eventQueue []entry

func (q eventQueue) first() entry {
	if len(q) == 0 {
		return entry{at: never}
	}
	return q[0]
}

// set adds an event, or moves it.
func (q *eventQueue) set(e *event, at time.Duration) {
	if !e.pending() {
		*q = append(*q, entry{})
		e.index = len(*q)
	}
	q.sift(e.index-1, entry{at, e})
}

// setNoLaterThan is set, except that it never puts an event off.
func (q *eventQueue) setNoLaterThan(e *event, at time.Duration) {
	if !e.pending() || at < (*q)[e.index-1].at {
		q.set(e, at)
	}
}

func (q *eventQueue) remove(e *event) {
	if !e.pending() {
		return
	}
	hole, end := e.index-1, len(*q)-1
	last := (*q)[end]
	(*q)[end] = entry{}
	*q, e.index = (*q)[:end], 0
	if hole < end {
		q.sift(hole, last)
	}
}

// sift moves a hole up or down to where e belongs, and fills it.
func (q eventQueue) sift(hole int, e entry) {
	for hole > 0 && e.at < q[(hole-1)/2].at {
		q.put(hole, q[(hole-1)/2])
		hole = (hole - 1) / 2
	}
	for child := 2*hole + 1; child < len(q); child = 2*hole + 1 {
		if child+1 < len(q) && q[child+1].at < q[child].at {
			child++
		}
		if e.at <= q[child].at {
			break
		}
		q.put(hole, q[child])
		hole = child
	}
	q.put(hole, e)
}

func (q eventQueue) put(i int, e entry) { q[i], e.event.index = e, i+1 }

// A timer is cheap to put off, which every acknowledgement does: it stays where
// it is in the event queue, and moves only when it finds that it has woken early.
type timer struct {
	event
	sim      *simulation
	deadline time.Duration
	wakes    time.Duration
}

func (t *timer) init(sim *simulation, expire func()) {
	t.sim = sim
	t.fire = func() {
		if t.deadline > sim.now {
			t.schedule()
			return
		}
		t.stop()
		expire()
	}
}

func (t *timer) reset(after time.Duration) {
	if t.deadline = t.sim.now + after; !t.pending() || t.deadline < t.wakes {
		t.schedule()
	}
}

func (t *timer) schedule() {
	t.wakes = t.deadline
	t.sim.timers.set(&t.event, t.wakes)
}

func (t *timer) stop() { t.sim.timers.remove(&t.event) }
