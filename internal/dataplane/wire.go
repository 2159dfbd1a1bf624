package dataplane

import (
	"math"
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/dataplane/shaper"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// Ethernet pads a frame, and adds the FCS, the preamble and the gap.
const shortestFrame, ethernetOverhead units.Bytes = 60, 24

// onLink returns the settings in force on a link. A rate that comes from a real one is
// just under its speed, and counts its framing, so that the queue is ours and not the NIC's.
func onLink(s qdisc.Settings, link DeviceStatus) (qdisc.Settings, units.Rate) {
	rate := s.RateOn(link.Speed)
	if !s.HasRate() && link.Physical && link.Speed > 0 {
		if !s.OverheadOnIP { // else the user has named the link
			s.Overhead, s.MPU = max(s.Overhead, ethernetOverhead), max(s.MPU, shortestFrame+ethernetOverhead)
		}
		rate -= rate / 200
	}
	return s, rate
}

// ringTime is how long a frame may have to wait in a transmit ring. It outlasts nearly all gaps between polls.
const ringTime = 350 * time.Microsecond

// A wire follows a real link's transmit rings by the clock, which works with any driver. It
// keeps them short when the port's rate is too high for the link, and after a stall.
type wire struct {
	*shaper.Shaper
	depth shaper.Bits // a frame may join the rings while they hold less
}

// wireFor returns nil if the link is not real, or far faster than the rate.
func (p *port) wireFor(rate units.Rate, now time.Duration) *wire {
	speed := min(p.link.Speed, units.MaxRate)
	if !p.link.Physical || speed == 0 || rate < speed/4 {
		return nil
	}
	speed -= speed / 400 // well over what our clock can be off from the NIC's, or the ring would slowly fill
	if old := p.config.Load(); old != nil && old.wire != nil && old.wire.Rate() == speed {
		return old.wire
	}
	return &wire{shaper.New(speed, now, 0), shaper.BitsOf(max(speed.BytesIn(ringTime), 1514+ethernetOverhead))}
}

// send hands the device as many frames as the wire has room for, and returns how many it
// took. Their whole length on the wire saves a look at each; it is 0 if unknown.
func (w *wire) send(out Sender, frames []*packet.Frame, length shaper.Bits, now time.Duration, wall *clock) int {
	room, fit := w.depth-w.Tail().Past(w.clockAt(now, wall)), len(frames)
	if length == 0 || length > room {
		for fit, length = 0, 0; fit < len(frames) && length < room; fit++ {
			length += bitsOnWire(frames[fit])
		}
	}
	if fit == 0 {
		return 0
	}
	taken := out.Send(frames[:fit])
	for _, f := range frames[taken:fit] {
		length -= bitsOnWire(f)
	}
	w.Reserve(length, w.clockAt(now, wall))
	return taken
}

// clockAt reads a live worker's time again. It may have been held up, or its turn may be longer than ringTime.
func (w *wire) clockAt(now time.Duration, wall *clock) shaper.Position {
	if wall != nil {
		now = wall.now()
	}
	return w.Clock(now)
}

func bitsOnWire(f *packet.Frame) shaper.Bits {
	return shaper.BitsOf(max(units.Bytes(f.WireLen()), shortestFrame) + ethernetOverhead)
}

// A txBudget bounds what a lane dequeues at a time. It shrinks while the device refuses
// frames, since those wait in pending TX, where no AQM can reach them and none can overtake.
type txBudget shaper.Bits

const unlimitedTX txBudget = math.MaxInt32

func (b *txBudget) refused(took units.Bytes) { *b = max(min(*b/2, txBudget(shaper.BitsOf(took))*2), 1) }

func (b *txBudget) accepted(took units.Bytes) {
	*b = min(*b+txBudget(shaper.BitsOf(took))/2, unlimitedTX)
}
