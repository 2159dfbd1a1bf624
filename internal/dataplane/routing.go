package dataplane

import (
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// A Router chooses each frame's port, in place of a bridge's pairs.
type Router interface {
	// Hop returns the given worker's part of the router.
	Hop(worker int, pool Pool) Hop
	// Abandoned counts the frames that the router meant to send on a port, and
	// gave up. They count as originated, and as dropped.
	Abandoned(port int) (noNeighbor, noRoom uint64)
}

// A Hop is called by one worker, under a worker's rules.
type Hop interface {
	// Route makes each frame ready to leave, or replaces it with one that is,
	// and gives its verdict. The frames stay the caller's.
	Route(in int, burst []*packet.Frame, verdicts []Verdict, now time.Duration)
	// Originate gives the caller a frame that the router itself sends, or nil.
	// Only the first worker calls it.
	Originate() (f *packet.Frame, port int)
}

// A Verdict is what becomes of a routed frame, and the port on which that counts.
type Verdict struct {
	Outcome Outcome
	Port    int32
}

// An Outcome is one of the ends of routing.
type Outcome uint8

// All but the first two are drops.
const (
	Forwarded Outcome = iota
	Consumed          // the router has taken a copy
	NotForUs
	BadHeader
	BadAddress
	TTLExpired
	NoRoute
	TooBig
	SlowPathFull
)

var dropReasonOf = [...]stats.DropReason{
	NotForUs: stats.DropNotForUs, BadHeader: stats.DropBadHeader, BadAddress: stats.DropBadAddress, TTLExpired: stats.DropTTLExpired,
	NoRoute: stats.DropNoRoute, TooBig: stats.DropTooBig, SlowPathFull: stats.DropSlowPathFull,
}

// routing is a worker's state in router mode.
type routing struct {
	hop        Hop
	originates bool
	verdicts   [BurstSize]Verdict
	bound      [][]*packet.Frame // by port: this burst's frames for it
}

// route sorts a burst among the lanes, and returns its length on the wire.
func (w *worker) route(in int, burst []*packet.Frame, now time.Duration) (length units.Bytes) {
	r := w.routing
	for _, f := range burst {
		length += units.Bytes(f.WireLen())
	}
	r.hop.Route(in, burst, r.verdicts[:len(burst)], now)
	for i, f := range burst {
		switch verdict := r.verdicts[i]; verdict.Outcome {
		case Forwarded:
			r.bound[verdict.Port] = append(r.bound[verdict.Port], f)
		case Consumed:
			w.lanes[verdict.Port].Counters.Consumed++
			w.lanes[verdict.Port].Free(f)
		default:
			w.lanes[verdict.Port].Drop(f, dropReasonOf[verdict.Outcome])
		}
	}
	w.enqueueBound(now)
	return length
}

// originate queues up to a burst of the router's own frames, and reports whether there were any.
func (w *worker) originate(now time.Duration) (found bool) {
	r := w.routing
	for range BurstSize {
		f, port := r.hop.Originate()
		if f == nil {
			break
		}
		w.lanes[port].Counters.Originated++
		r.bound[port], found = append(r.bound[port], f), true
	}
	if found {
		w.enqueueBound(now)
	}
	return found
}

func (w *worker) enqueueBound(now time.Duration) {
	for port, frames := range w.routing.bound {
		if w.lanes[port].flushUnqueued(); len(frames) > 0 {
			w.lanes[port].enqueue(frames, now)
			w.routing.bound[port] = frames[:0]
		}
	}
}
