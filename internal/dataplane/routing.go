package dataplane

import (
	"time"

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
	// and gives its fate. The frames stay the caller's.
	Route(in int, burst []*packet.Frame, fates []Fate, now time.Duration)
	// Originate gives the caller a frame that the router itself sends, or nil.
	// Only the first worker calls it.
	Originate() (f *packet.Frame, port int)
}

// A Fate is what becomes of a routed frame, and the port on which that counts.
type Fate struct {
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

var dropReasonOf = [...]dropReason{
	NotForUs: droppedNotForUs, BadHeader: droppedBadHeader, BadAddress: droppedBadAddress, TTLExpired: droppedTTLExpired,
	NoRoute: droppedNoRoute, TooBig: droppedTooBig, SlowPathFull: droppedSlowPathFull,
}

// routing is a worker's state in router mode.
type routing struct {
	hop        Hop
	originates bool
	fates      [BurstSize]Fate
	bound      [][]*packet.Frame // by port: this burst's frames for it
}

// route sorts a burst among the lanes, and returns its length on the wire.
func (w *worker) route(in int, burst []*packet.Frame, now time.Duration) (length units.Bytes) {
	r := w.routing
	for _, f := range burst {
		length += units.Bytes(f.WireLen())
	}
	r.hop.Route(in, burst, r.fates[:len(burst)], now)
	for i, f := range burst {
		switch fate := r.fates[i]; fate.Outcome {
		case Forwarded:
			r.bound[fate.Port] = append(r.bound[fate.Port], f)
		case Consumed:
			w.lanes[fate.Port].tally.consumed++
			w.lanes[fate.Port].throwAway(f)
		default:
			w.lanes[fate.Port].discard(f, dropReasonOf[fate.Outcome])
		}
	}
	w.offerBound(now)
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
		w.lanes[port].tally.originated++
		r.bound[port], found = append(r.bound[port], f), true
	}
	if found {
		w.offerBound(now)
	}
	return found
}

func (w *worker) offerBound(now time.Duration) {
	for port, frames := range w.routing.bound {
		if w.lanes[port].emptyTrash(); len(frames) > 0 {
			w.lanes[port].offer(frames, now)
			w.routing.bound[port] = frames[:0]
		}
	}
}
