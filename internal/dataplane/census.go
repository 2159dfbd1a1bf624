package dataplane

import (
	"sync/atomic"
	"time"
)

// A census is a worker's counts, copied between two turns. Within one, received
// equals sent plus dropped plus queued, and so it does in any sum of them.
type census struct {
	received []traffic // by port
	lanes    []tally   // by port
	busy     time.Duration
}

func newCensus(ports int) census {
	return census{received: make([]traffic, ports), lanes: make([]tally, ports)}
}

// A mailbox is how a census is asked for and handed over without a lock. The
// worker writes latest only while asked and answered differ, and the asker
// reads it only while they are equal.
type mailbox struct {
	asked, answered atomic.Uint64
	latest          census
}

func (w *worker) answer(now time.Duration) {
	if asked := w.mailbox.asked.Load(); asked != w.mailbox.answered.Load() {
		w.count(&w.mailbox.latest, now)
		w.mailbox.answered.Store(asked)
	}
}

func (w *worker) count(into *census, now time.Duration) {
	into.busy = w.busy
	for i := range w.inputs {
		into.received[w.inputs[i].port] = w.inputs[i].received
	}
	for port, l := range w.lanes {
		if l != nil {
			l.snapshot(&into.lanes[port], now)
		}
	}
}

// takeCensus refreshes f.censuses, and returns the workers that did not answer
// in time. Their last census stands. The caller holds f.counting.
func (f *Forwarder) takeCensus(patience time.Duration) (silent []*worker) {
	if !f.running {
		return nil
	}
	for _, w := range f.workers {
		w.mailbox.asked.Add(1)
	}
	const poll = 200 * time.Microsecond
	deadline := time.Now().Add(patience)
	for i, w := range f.workers {
		answered := func() bool { return w.mailbox.answered.Load() == w.mailbox.asked.Load() }
		for !answered() && time.Now().Before(deadline) {
			time.Sleep(poll)
		}
		if answered() {
			f.censuses[i], w.mailbox.latest = w.mailbox.latest, f.censuses[i]
		} else {
			silent = append(silent, w)
		}
	}
	return silent
}

// Stats returns the statistics since Start. After Stop they are final.
func (f *Forwarder) Stats() Stats {
	const patience = 250 * time.Millisecond
	f.counting.Lock()
	defer f.counting.Unlock()
	f.takeCensus(patience)
	now := f.elapsed
	if f.running {
		now = f.clock.now()
	}

	f.control.Lock()
	defer f.control.Unlock()
	stats := Stats{ElapsedSeconds: now.Seconds(), TickLateness: f.lateness.Summary(), Ticks: f.lateness.Count()}
	for i, p := range f.ports {
		var received traffic
		total := new(tally)
		for _, c := range f.censuses {
			received.merge(c.received[i])
			total.merge(&c.lanes[i])
		}
		if router := f.options.Router; router != nil {
			noNeighbor, noRoom := router.Abandoned(i)
			total.originated += noNeighbor + noRoom
			total.dropped[droppedNoNeighbor] += noNeighbor
			total.dropped[droppedSlowPathFull] += noRoom
		}
		s := p.stats(total, now)
		s.RxPackets, s.RxBytes = received.packets, received.bytes
		stats.Ports = append(stats.Ports, s)
	}
	for i, c := range f.censuses {
		s := WorkerStats{Core: f.workers[i].core, BusySeconds: c.busy.Seconds()}
		for _, received := range c.received {
			s.RxPackets += received.packets
		}
		stats.Workers = append(stats.Workers, s)
	}
	return stats
}
