package dataplane

import (
	"time"

	"github.com/remfwd/remfwd/aqm"
	"github.com/remfwd/remfwd/internal/units"
)

// A controller is the part of an AQM that runs on ticks, off the workers.
type controller interface {
	// configure takes new settings or a new view of the queue, and returns the tick it wants.
	configure(*plan, queueShape) time.Duration
	update(s aqm.Sample, shed units.Bytes)
	reading() reading
}

// A queueShape is what a controller knows of its queue, beyond the settings.
type queueShape struct {
	meanCost units.Bytes // of recent packets
	room     units.Bytes // what the queue can hold of such packets
}

// A reading is a controller's output.
type reading struct {
	signal
	thresholds thresholds
	price      aqm.Price
}

// A signal is what the workers act on.
type signal struct {
	drop aqm.Prob // of a drop, whether or not the packet can be marked
	mark aqm.Prob // for the rest, of a mark, or a drop where there can be none
}

func (s signal) pack() uint64      { return uint64(s.drop)<<32 | uint64(s.mark) }
func unpackSignal(w uint64) signal { return signal{aqm.Prob(w >> 32), aqm.Prob(w)} }

// total returns the probability of either.
func (s signal) total() aqm.Prob {
	return s.drop + aqm.Prob(uint64(aqm.Certain-s.drop)*uint64(s.mark)/uint64(aqm.Certain))
}

// remController runs one form of REM on a port's settings.
type remController struct {
	form       aqm.Form
	rem        *aqm.REM
	guard      overloadGuard
	stats      REMStats
	thresholds thresholds
	split      func(m aqm.Prob) signal
}

func remOf(form aqm.Form) func() controller {
	return func() controller { return &remController{form: form, rem: aqm.NewREM(aqm.REMConfig{})} }
}

func (c *remController) configure(p *plan, q queueShape) time.Duration {
	s, meanSize := &p.REM, p.meanSize(q.meanCost)
	target := s.Target.Bytes(p.shaper.rate, meanSize)
	if s.Target.Unit == units.InTime {
		target = min(target, q.room/2) // a target beyond the limit would leave mere tail drop
	}
	config := aqm.REMConfig{
		Form: c.form, Gamma: s.Gamma, Alpha: s.Alpha, Phi: s.Phi, Slope: s.Slope, MaxProb: s.MaxProb,
		AutoGamma: s.Gamma == Auto, AutoAlpha: s.Alpha == Auto, Rate: aqm.Bytes(p.shaper.rate / 8),
		Target: aqm.Bytes(target), MeanSize: aqm.Bytes(meanSize),
		Interval: s.Interval, Delta: s.Delta, RoundTrips: s.RoundTrips,
	}
	c.rem.Configure(config)
	c.guard.configure(&config, s.Overload)
	c.thresholds, c.split = newThresholds(p, target, s.Overload && c.form != aqm.Backlog), c.guard.split
	if config.AutoGamma && s.Overload && c.form != aqm.Backlog {
		c.split = splitTuned
	}
	c.stats.TargetMillis = p.shaper.rate.TimeFor(target).Seconds() * 1000
	return s.Interval
}

func (c *remController) update(s aqm.Sample, shed units.Bytes) {
	c.rem.Shed(aqm.Bytes(shed))
	if c.guard.observe(s, c.rem.Update(s)) {
		c.rem.Reset()
	}
}

func (c *remController) reading() reading {
	t := c.thresholds
	t.floor = max(t.floor, units.Bytes(c.rem.Floor()))
	return reading{signal: c.split(c.rem.Prob()), thresholds: t, price: c.rem.Price()}
}

// describe adds the gains in force to a port's statistics.
func (c *remController) describe() *REMStats {
	stats := c.stats
	gamma, alpha := c.rem.Gains()
	stats.Gamma, stats.Alpha = gamma.Float(), alpha.Float()
	return &stats
}

type pi2Controller struct {
	pi2  aqm.PI2
	rate units.Rate
	prob aqm.Prob
}

func (c *pi2Controller) configure(p *plan, _ queueShape) time.Duration {
	c.pi2.Target, c.rate = p.PI2Target, p.shaper.rate
	return aqm.PI2Interval
}

func (c *pi2Controller) update(s aqm.Sample, _ units.Bytes) {
	c.prob = c.pi2.Update(c.rate.TimeFor(units.Bytes(s.Backlog)), s.Elapsed)
}

func (c *pi2Controller) reading() reading {
	if c.prob > aqm.PI2Overload {
		return reading{signal: signal{drop: c.prob}}
	}
	return reading{signal: signal{mark: c.prob}}
}
