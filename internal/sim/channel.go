package sim

import (
	"time"

	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// A channel is one direction of a link: the product's queue, and then the wire.
//
// Nothing feels a departure until the wire's delay has passed. So the queue may
// lag the simulation by that much, and needs no event for each packet it sends.
type channel struct {
	sim      *simulation
	settings qdisc.Settings
	queue    *dataplane.VirtualQueue
	catchUp  event
	delay    time.Duration
	loss     lossChain
	wire     pipe // to the next router's queue

	topRate        units.Rate
	changes        []RateChange // that are yet to come
	arrivals, lost uint64       // packets, from time 0
	offered        units.Bytes  // likewise
	meter          linkMeter
	trace          *linkTrace // nil unless it is traced
}

func newChannel(sim *simulation, settings qdisc.Settings, delay time.Duration) *channel {
	c := &channel{sim: sim, settings: settings, delay: delay}
	c.queue = dataplane.NewVirtualQueue(dataplane.VirtualOptions{
		Settings: settings, Seed: sim.random.Uint64(), Out: c, Dropped: c, FindIP: findIP, Subscribers: sim.Subscribers,
	})
	c.topRate = topRate(&settings, nil)
	c.wire.init(sim, forward)
	c.catchUp.fire = func() {
		sim.traffic.remove(&c.catchUp)
		c.advance()
		c.planCatchUp()
	}
	return c
}

// forward takes a packet through the router that it has reached.
func forward(s *segment) {
	c := s.path.channels[s.hops]
	s.hops, s.queuedAt = s.hops+1, c.sim.now
	s.ip().LowerTTL()
	c.advance()
	c.arrivals++
	c.offered += units.Bytes(s.WireLen())
	c.queue.Offer(&s.Frame)
	if !c.catchUp.pending() {
		c.planCatchUp()
	}
}

// advance brings the queue up to the simulation's time.
func (c *channel) advance() {
	if c.trace != nil {
		c.trace.catchUp(c)
	}
	c.queue.AdvanceTo(c.sim.now)
}

func (c *channel) planCatchUp() {
	if departure, waiting := c.queue.NextDeparture(); waiting {
		c.sim.traffic.setNoLaterThan(&c.catchUp, departure+c.delay)
	}
}

// Send puts the frames that leave the queue onto the wire.
func (c *channel) Send(burst []*packet.Frame) int {
	at := c.queue.Now()
	for _, f := range burst {
		s := segmentOf(f)
		s.waited += c.queue.Now() - s.queuedAt
		at = c.sent(at, units.Bytes(s.WireLen()))
		switch {
		case c.loss.drops(c.queue.Now()):
			c.lost++
			s.flow.lose(s, at)
		case s.hops < len(s.path.channels):
			c.wire.carry(s, at+c.delay)
		case s.isAck:
			s.flow.route.returnAck(s, at+c.delay)
		default:
			s.flow.deliver(s, at+c.delay)
		}
	}
	return len(burst)
}

// sent returns when a packet that starts onto the wire at a time has left, through any changes of rate.
func (c *channel) sent(at time.Duration, size units.Bytes) time.Duration {
	if trace := c.settings.RateTrace; trace != nil {
		return trace.Sent(at, size)
	}
	rate := c.settings.RateOn(0)
	for _, change := range c.changes {
		if span := change.At - at; span >= rate.TimeFor(size) {
			break
		} else if span > 0 {
			at, size = change.At, size-rate.BytesIn(span)
		}
		rate = change.Rate
	}
	return at + rate.TimeFor(size)
}

// Free takes the frames that the queue drops.
func (c *channel) Free(frames []*packet.Frame) {
	for _, f := range frames {
		s := segmentOf(f)
		s.flow.lose(s, c.queue.Now())
	}
}

func (c *channel) scheduleRates(changes []RateChange) {
	c.changes, c.topRate = changes, topRate(&c.settings, changes)
	for i, change := range changes {
		if i+1 < len(changes) && changes[i+1].At == change.At {
			continue // the event queue keeps no order within an instant
		}
		c.sim.at(change.At, func() {
			c.advance()
			c.settings.Rate, c.changes = change.Rate, changes[i+1:]
			c.queue.Apply(c.settings)
			c.planCatchUp()
		})
	}
}
