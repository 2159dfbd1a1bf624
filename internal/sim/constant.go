package sim

import "time"

// A constantSender sends at its rate, whatever becomes of the packets.
type constantSender struct {
	*flow
	sent     sequence
	interval float64 // nanoseconds; a Duration's rounding would bend the fastest rates
}

func newConstantSender(f *flow) sender {
	bits := 8 * float64(f.group.packetSize)
	return &constantSender{flow: f, interval: bits / float64(f.group.Rate) * float64(time.Second)}
}

func (c *constantSender) start()                { c.timerExpired() }
func (c *constantSender) acknowledged(*segment) {}

func (c *constantSender) timerExpired() {
	c.sent++
	c.send(c.sent, within(c.sim.random, min(c.route.jitter, time.Duration(c.interval))))
	if c.sent < c.last {
		c.timer.reset(c.started + time.Duration(float64(c.sent)*c.interval) - c.sim.now)
	}
}
