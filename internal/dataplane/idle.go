package dataplane

import "time"

const (
	// spinTime is how long a worker keeps polling after its last frame.
	spinTime = 200 * time.Microsecond
	// wakeEarly covers the kernel's delay in ending a sleep; the worker spins
	// the rest of the way to a departure.
	wakeEarly = 60 * time.Microsecond
	// shortestNap is the least that is worth two context switches.
	shortestNap = 20 * time.Microsecond
	// Devices that cannot wake a worker are polled at least every blindNap.
	// With the others it wakes only to see new settings and requests.
	blindNap, watchedNap = time.Millisecond, 20 * time.Millisecond
)

// An idler is a worker's back-off.
type idler struct {
	spin     bool // never sleep
	blind    bool // some input cannot end a sleep
	lastWork time.Duration
	sleeper  sleeper
}

// rest follows a turn that moved nothing. It returns at once while work is
// recent or near, and else sleeps.
func (w *worker) rest(now time.Duration) {
	blind := w.idler.blind
	for _, f := range w.flushers {
		blind = f.Flush() || blind
	}
	quiet := now - w.idler.lastWork
	if w.idler.spin || quiet < spinTime {
		return
	}
	nap := watchedNap
	// Traffic that paused a moment ago is likely to resume soon, so a sleep that
	// nothing can end grows with the silence.
	blindFor := min(quiet/8, blindNap)
	if blind {
		nap = blindFor
	}
	for _, l := range w.active {
		if len(l.outbox) > 0 { // waiting for the device, which does not say when
			nap = min(nap, blindFor)
		} else if at, waiting := l.nextDeparture(); waiting {
			nap = min(nap, at-now-wakeEarly)
		}
	}
	if nap >= shortestNap {
		w.idler.sleeper.sleep(nap)
	}
}
