package dataplane

import (
	"math"
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/flows"
	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/dataplane/qdisc/kinds"
	"github.com/remfwd/remfwd/internal/dataplane/shaper"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/ratetrace"
	"github.com/remfwd/remfwd/internal/subscriber"
)

// VirtualOptions describe a VirtualQueue.
type VirtualOptions struct {
	Name     string
	Settings qdisc.Settings
	Seed     uint64
	// Subscribers are used if the settings have a direction.
	Subscribers *subscriber.Network
	// Every frame ends in Out, which must take all that it is given, or in Dropped.
	Out     Sender
	Dropped Freer
	// FindIP locates a frame's IP header. Nil means that frames are Ethernet.
	FindIP func(*packet.Frame) packet.IP
	// FlowKey may go with FindIP, to tell apart frames that have no IP header.
	FlowKey func(*packet.Frame) packet.FlowKey
}

// A VirtualQueue is a port's queue on a clock that its caller advances. Ticks
// and departures happen at their exact instants, so the same arrivals and seed
// always give the same result. It is not safe for concurrent use.
type VirtualQueue struct {
	// Unknown, if set, counts the addresses of no subscriber from the next CountFlows on.
	Unknown *flows.Table

	port      *port
	lane      *lane
	now       time.Duration
	departure time.Duration // the lane's next, or never
	burst     [1]*packet.Frame
}

const never = qdisc.Never

// NewVirtualQueue returns an empty queue at time 0.
func NewVirtualQueue(o VirtualOptions) *VirtualQueue {
	q := &VirtualQueue{port: newPort(o.Name, o.Settings, DeviceStatus{Up: true}, 0, math.MaxInt32, o.Seed), departure: never}
	q.port.findIP, q.port.network = o.FindIP, o.Subscribers
	q.lane = q.port.addLane(o.Out, o.Dropped, BurstSize, o.Seed)
	q.lane.FindIP, q.lane.FlowKey, q.lane.Elastic = o.FindIP, o.FlowKey, true
	return q
}

// Now returns the queue's time. Within Out.Send, that is when the frames start
// onto the link.
func (q *VirtualQueue) Now() time.Duration { return q.now }

// AdvanceTo runs all that is due up to now. Time never goes back.
func (q *VirtualQueue) AdvanceTo(now time.Duration) {
	for p := q.port; ; {
		next := min(q.departure, p.nextTick, p.varying.end)
		if next > now {
			break
		}
		switch q.now = next; next {
		case p.varying.end:
			if p.stepRate(next, next); q.departure != never {
				q.dequeue()
			}
		case q.departure:
			q.dequeue()
		default:
			q.lane.publish()
			p.tick(next)
			q.skipIdleTicks(now)
		}
	}
	q.now = max(q.now, now)
}

// skipIdleTicks makes a gap of years cheap. A controller has forgotten its past
// soon after its price is gone, and one that keeps a price for ever (with no
// target, the queue-only forms do) is made to forget.
func (q *VirtualQueue) skipIdleTicks(until time.Duration) {
	const ticksToRest, ticksToForget = 1000, 1_000_000
	p := q.port
	idleTicks := (q.now - q.lane.Now) / p.interval
	if q.departure != never || idleTicks < ticksToRest || !p.resting && idleTicks < ticksToForget {
		return
	}
	p.controller = kinds.Of(&p.settings).NewController()
	p.configureController(p.config.Load())
	gap := min(until-p.lastTick, shaper.ClampInterval)
	p.lastTick += gap - gap%p.interval
	p.nextTick = p.lastTick + p.interval
	if p.lastTick > p.varying.end {
		p.stepRate(q.now, p.lastTick-ratetrace.Step)
	}
}

// Offer takes a frame that arrives now.
func (q *VirtualQueue) Offer(f *packet.Frame) {
	if l := q.lane; l.frames() == int64(l.capacity) {
		l.queue.Grow(2 * l.capacity)
		l.setCapacity(2 * l.capacity)
	}
	q.enqueue(f)
}

// OfferWithin is Offer with at most so many buffers, for a caller that is short of memory.
func (q *VirtualQueue) OfferWithin(f *packet.Frame, buffers int) {
	capacity := q.lane.capacity
	q.lane.setCapacity(min(buffers, capacity))
	q.enqueue(f)
	q.lane.setCapacity(capacity)
}

func (q *VirtualQueue) enqueue(f *packet.Frame) {
	q.burst[0] = f
	q.lane.enqueue(q.burst[:], q.now)
	if q.lane.frames() == 0 {
		q.departure = never
	} else if q.departure == never || q.departure <= q.now || q.lane.delaying() || q.lane.queue.NextDue() < q.departure {
		q.dequeue()
	}
}

func (q *VirtualQueue) dequeue() {
	q.lane.dequeue(q.now)
	q.departure = never
	if at, waiting := q.lane.nextDeparture(); waiting {
		q.departure = at
	}
}

// NextDeparture returns the earliest that the next frame can leave, or false if none waits.
func (q *VirtualQueue) NextDeparture() (time.Duration, bool) {
	return q.departure, q.departure != never
}

// Drain advances until the last bit of the last frame has been sent.
func (q *VirtualQueue) Drain() {
	for q.departure != never {
		q.AdvanceTo(q.departure)
	}
	for p := q.port; p.scheduler.IdleAt(q.now) > p.varying.end; {
		q.AdvanceTo(p.varying.end)
	}
	q.AdvanceTo(q.port.scheduler.IdleAt(q.lane.Now))
}

// Apply changes the settings from now on.
func (q *VirtualQueue) Apply(s qdisc.Settings) {
	q.port.apply(s, q.now)
	if q.lane.queue != q.port.config.Load().queues[0] { // so that Offer grows the new queue
		q.lane.advance(q.now)
	}
	q.dequeue()
}

// SetSubscribers replaces the network from now on.
func (q *VirtualQueue) SetSubscribers(network *subscriber.Network) {
	q.port.network = network
	q.Apply(q.port.config.Load().Settings)
}

// Capacity returns the bytes that the link could have sent from time 0 until now.
func (q *VirtualQueue) Capacity() float64 { return q.port.capacityUntil(q.now) }

// Stats returns the statistics from time 0 until now.
func (q *VirtualQueue) Stats() stats.Port {
	t := new(stats.Counters)
	q.lane.snapshot(t, q.now)
	return q.port.stats(t, q.now)
}
