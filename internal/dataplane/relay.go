package dataplane

import (
	"github.com/remfwd/remfwd/internal/dataplane/shaper"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/ring"
)

// relayDepth is that of a NIC's transmit ring, which a relay stands in for.
const relayDepth = 1024

// A relay lets a worker send on a device where it has no transmit queue. The
// worker's lane fills the ring, and a worker that has a queue drains it. The
// frames have been through the shaper, so they are on their way like those in
// the NIC's own ring.
type relay struct {
	ring *ring.Ring[*packet.Frame]
	from *lane

	// These belong to the worker that drains.
	_       shaper.CacheLinePad
	out     Sender
	waiting []*packet.Frame
	burst   [BurstSize]*packet.Frame
}

func (r *relay) Send(burst []*packet.Frame) int { return r.ring.Push(burst) }

// drain passes on up to a burst, and reports whether the device took any.
func (r *relay) drain() bool {
	if !r.refill() {
		return false
	}
	n := r.out.Send(r.waiting)
	r.waiting = r.waiting[n:]
	return n > 0
}

func (r *relay) refill() bool {
	if len(r.waiting) == 0 {
		r.waiting = r.burst[:r.ring.Pop(r.burst[:])]
	}
	return len(r.waiting) > 0
}

// recall gives the lane back what never reached the device, so that it counts
// as queued. Both workers must have stopped.
func (r *relay) recall() {
	for r.refill() {
		for _, f := range r.waiting {
			r.from.Counters.Sent.Packets--
			r.from.Counters.Sent.Bytes -= uint64(f.WireLen())
		}
		r.from.PendingTX.Packets += int64(len(r.waiting))
		r.from.pendingTX, r.waiting = append(r.from.pendingTX, r.waiting...), nil
	}
}
