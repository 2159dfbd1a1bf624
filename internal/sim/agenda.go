package sim

import "time"

const never time.Duration = 1<<63 - 1

// An event is something to do at a time. It stays on its agenda while it fires,
// and must then move or remove itself: moving costs half as much as both.
type event struct {
	fire  func()
	place int // on the agenda, from 1; 0 when it is not there
}

func (e *event) pending() bool { return e.place > 0 }

type entry struct {
	at    time.Duration
	event *event
}

// An agenda is a binary heap of events, the earliest first. It is written out
// because container/heap's indirect calls would take much of a run's time.
type agenda []entry

func (a agenda) first() entry {
	if len(a) == 0 {
		return entry{at: never}
	}
	return a[0]
}

// set adds an event, or moves it.
func (a *agenda) set(e *event, at time.Duration) {
	if !e.pending() {
		*a = append(*a, entry{})
		e.place = len(*a)
	}
	a.settle(e.place-1, entry{at, e})
}

// setNoLaterThan is set, except that it never puts an event off.
func (a *agenda) setNoLaterThan(e *event, at time.Duration) {
	if !e.pending() || at < (*a)[e.place-1].at {
		a.set(e, at)
	}
}

func (a *agenda) remove(e *event) {
	if !e.pending() {
		return
	}
	hole, end := e.place-1, len(*a)-1
	last := (*a)[end]
	(*a)[end] = entry{}
	*a, e.place = (*a)[:end], 0
	if hole < end {
		a.settle(hole, last)
	}
}

// settle moves a hole up or down to where e belongs, and fills it.
func (a agenda) settle(hole int, e entry) {
	for hole > 0 && e.at < a[(hole-1)/2].at {
		a.put(hole, a[(hole-1)/2])
		hole = (hole - 1) / 2
	}
	for child := 2*hole + 1; child < len(a); child = 2*hole + 1 {
		if child+1 < len(a) && a[child+1].at < a[child].at {
			child++
		}
		if e.at <= a[child].at {
			break
		}
		a.put(hole, a[child])
		hole = child
	}
	a.put(hole, e)
}

func (a agenda) put(i int, e entry) { a[i], e.event.place = e, i+1 }

// A timer is cheap to put off, which every acknowledgement does: it stays where
// it is on the agenda, and moves only when it finds that it has woken early.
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
