package qdisc

import (
	"cmp"
	"math"

	"github.com/remfwd/remfwd/internal/dataplane/shaper"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// A Config is a port's settings worked out against its link. It never changes
// once workers have it.
type Config struct {
	Settings
	LinkRate units.Rate // in force, where Settings.Rate may be 0
	Framing  shaper.Framing
	limit    Backlog // in force in one unit, and out of reach in the other

	// These are for a Scheduler.
	Shared  *Shared     // the port sets it
	Horizon shaper.Bits // how far ahead the lanes reserve the link, together
	ramp    ramp
	flowLaw flowLaw
	flowAQM flowAQM

	Tree *Tree // for a Pacer; the port sets it
}

// NewConfig works out the settings for a link of the given rate.
func NewConfig(s Settings, rate units.Rate) Config {
	c := Config{
		Settings: s, LinkRate: rate, Framing: shaper.Framing{Overhead: s.Overhead, MPU: max(s.MPU, 1)},
		limit: Backlog{math.MaxInt64, math.MaxInt64},
	}
	if s.OverheadOnIP || s.Cells != shaper.NoCells {
		c.Framing.Link = &shaper.LinkLayer{Cells: s.Cells}
	}
	if s.OverheadOnIP {
		c.Framing.Link.FindIP = func(f *packet.Frame) packet.IP { return packet.FindIP(f.Bytes()) }
	}
	if s.Limit.Unit == units.InPackets {
		c.limit.Packets = s.Limit.Amount
	} else {
		c.limit.Bytes = c.bytes(s.Limit)
	}
	c.Horizon = shaper.BitsOf(max(rate.BytesIn(horizon), c.fullPacket()))
	c.ramp, c.flowLaw, c.flowAQM = newRamp(&c), newFlowLaw(&c), flowAQMs[s.AQM]
	return c
}

// flowL4S reports whether a flow's queue has a ramp. Without marks L4S means nothing.
func (c *Config) flowL4S() bool { return c.L4S && c.ECN }

// Room returns what the limit and so many buffers allow, in packets of one length.
func (c *Config) Room(buffers int64, length units.Bytes) units.Bytes {
	return min(c.limit.Bytes, units.Bytes(min(c.limit.Packets, buffers))*length)
}

// Length returns a frame's adjusted length.
func (c *Config) Length(f *packet.Frame) units.Bytes {
	return c.Framing.Length(f)
}

func (c *Config) bytes(s units.Size) units.Bytes { return s.Bytes(c.LinkRate, c.PacketSize()) }

// meanSize returns the packet to count in, given the measured one.
func (c *Config) meanSize(measured units.Bytes) units.Bytes { return cmp.Or(c.MeanSize, measured) }

// fullPacket is the adjusted length of an ordinary Ethernet's longest frame.
func (c *Config) fullPacket() units.Bytes { return c.Framing.Adjust(1514) }
