package dataplane

import "time"

const (
	// spinTime is how long a worker keeps polling after its last frame.
	spinTime = 200 * time.Microsecond
	// wakeEarly covers the kernel's delay in ending a sleep; the worker spins
	// the rest of the way to a departure.
	wakeEarly = 60 * time.Microsecond
	// lateWake is how far a sleep may overrun before that counts as a poll gap.
	lateWake = time.Millisecond
	// shortestSleep is the least that is worth two context switches.
	shortestSleep = 20 * time.Microsecond
	// Devices that cannot wake a worker are polled at least every pollInterval.
	// With the others it wakes only to see new settings and requests.
	pollInterval, wakeInterval = time.Millisecond, 20 * time.Millisecond
)

// An idler is a worker's back-off.
type idler struct {
	spin     bool // never sleep
	polled   bool // some input cannot end a sleep
	lastWork time.Duration
	sleeper  sleeper
}

// rest follows a turn that moved nothing. It returns at once while work is
// recent or near, and else sleeps, and returns for how long it meant to.
func (w *worker) rest(now time.Duration) (meant time.Duration) {
	polled := w.idler.polled
	for _, f := range w.flushers {
		polled = f.Flush() || polled
	}
	quiet := now - w.idler.lastWork
	if w.idler.spin || quiet < spinTime {
		return 0
	}
	sleep := wakeInterval
	// Traffic that paused a moment ago is likely to resume soon, so a sleep that
	// nothing can end grows with the silence.
	nextPoll := min(quiet/8, pollInterval)
	if polled {
		sleep = nextPoll
	}
	for _, l := range w.active {
		if len(l.pendingTX) > 0 { // waiting for the device, which does not say when
			sleep = min(sleep, nextPoll)
		} else if at, waiting := l.nextDeparture(); waiting {
			sleep = min(sleep, at-now-wakeEarly)
		}
	}
	if sleep < shortestSleep {
		return 0
	}
	w.idler.sleeper.sleep(sleep)
	return sleep
}
