package dataplane

import (
	"cmp"
	"math"

	"github.com/remfwd/remfwd/aqm"
	"github.com/remfwd/remfwd/internal/units"
)

// A plan is a port's settings worked out against its link: all that a lane
// needs, as one snapshot that never changes once it is published.
type plan struct {
	Settings
	discipline
	tariff
	shaper   *shaper
	linkDown bool
	maxFrame units.Bytes
	// One of the two limits is in force; the other is out of reach.
	limitPackets int64
	limitBytes   units.Bytes
	red          aqm.REDConfig
	redInPackets bool
}

// AssumedSpeed stands in for the speed of a link that does not report one.
const AssumedSpeed = 10 * units.Gbit

// RateOn returns the rate in force on a link of the given speed, 0 if unknown.
func (s *Settings) RateOn(linkSpeed units.Rate) units.Rate {
	switch {
	case s.Rate > 0:
		return s.Rate
	case linkSpeed > 0:
		return min(linkSpeed, units.MaxRate)
	default:
		return AssumedSpeed
	}
}

func newPlan(s Settings, link DeviceStatus, shaper *shaper) *plan {
	p := &plan{
		Settings: s, discipline: s.AQM.discipline(), shaper: shaper, linkDown: !link.Up,
		tariff:   tariff{s.Overhead, max(s.MPU, 1)},
		maxFrame: math.MaxInt64, limitPackets: math.MaxInt64, limitBytes: math.MaxInt64,
	}
	if link.MaxFrame > 0 {
		p.maxFrame = link.MaxFrame
	}
	if s.Limit.Unit == units.InPackets {
		p.limitPackets = s.Limit.Amount
	} else {
		p.limitBytes = p.bytes(s.Limit)
	}
	p.planRED()
	return p
}

// planRED averages packets when both thresholds count them, and else bytes.
func (p *plan) planRED() {
	s := &p.RED
	p.redInPackets = s.Min.Unit == units.InPackets && s.Max.Unit == units.InPackets
	length := func(threshold units.Size) aqm.Length {
		if p.redInPackets {
			return aqm.Length(threshold.Amount)
		}
		return aqm.Length(p.bytes(threshold))
	}
	p.red = aqm.REDConfig{
		Min: length(s.Min), Max: length(s.Max), MaxP: s.MaxP, Weight: s.Weight, Gentle: s.Gentle,
		PacketTime: max(p.shaper.rate.TimeFor(p.REM.PacketSize()), 1),
	}
}

func (p *plan) bytes(s units.Size) units.Bytes { return s.Bytes(p.shaper.rate, p.REM.PacketSize()) }

// meanSize returns the packet that REM counts in, given the measured one.
func (p *plan) meanSize(measured units.Bytes) units.Bytes { return cmp.Or(p.REM.MeanSize, measured) }

// selfTuning reports whether the port runs REM with a γ of its own choice.
func (p *plan) selfTuning() bool { return p.arrival == dropUnmarkable && p.REM.Gamma == Auto }

// window returns how many of the newest packets may be victims; 0 for all.
func (p *plan) window() int {
	if p.victim == nearestOnOverflow {
		return max(p.DDRED.Window, 1)
	}
	return 0
}

// A tariff is what the shaper charges for frames. Backlogs and limits in bytes
// are sums of costs, so that they convert exactly to time.
type tariff struct{ overhead, least units.Bytes }

func (t tariff) cost(wireLen units.Bytes) units.Bytes { return max(wireLen+t.overhead, t.least) }
