package dataplane

import (
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/stats"
)

// deviceLosses are a device's own counts, made to rise only.
type deviceLosses struct {
	missed, lost stats.DeviceCounter
	departures   stats.Departures
}

func (l *deviceLosses) observe(status DeviceStatus) {
	l.missed.Observe(status.Missed)
	l.lost.Observe(status.Lost)
}

// recountLosses has the link watch ask the devices now, so that a frame which the
// workers' snapshots hold as sent is already known if it was discarded. A device
// that is slow to answer keeps its last counts. The caller holds f.counting.
func (f *Forwarder) recountLosses() {
	if !f.running {
		f.control.Lock()
		defer f.control.Unlock()
		for _, p := range f.ports {
			p.losses.departures.Close(p.losses.lost.Total())
		}
		return
	}
	done, late := make(chan struct{}), time.After(snapshotPatience)
	select {
	case f.recount <- done:
	case <-late:
		return
	}
	select {
	case <-done:
	case <-late:
	}
}

// arrivals are the frames of all ports, since the start.
type arrivals struct{ received, missed uint64 }

// watchSwamping tells the lanes whether most frames were missed since the last look.
func (f *Forwarder) watchSwamping() {
	f.control.Lock()
	defer f.control.Unlock()
	var now arrivals
	for i, p := range f.ports {
		now.missed += p.losses.missed.Total()
		for _, w := range f.workers {
			now.received += uint64(w.progress.received[i].Load())
		}
	}
	for _, p := range f.ports {
		p.swamped.Store(now.missed-f.arrivals.missed > now.received-f.arrivals.received)
	}
	f.arrivals = now
}
