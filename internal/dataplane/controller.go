package dataplane

import (
	"time"

	"github.com/remfwd/remfwd/aqm"
	"github.com/remfwd/remfwd/internal/units"
)

// remController runs one form of REM on a port's settings.
type remController struct {
	form aqm.Form
	rem  *aqm.REM
}

func remOf(form aqm.Form) func() controller {
	return func() controller { return &remController{form, aqm.NewREM(aqm.REMConfig{})} }
}

func (c *remController) configure(p *plan, meanSize units.Bytes) time.Duration {
	s := &p.REM
	c.rem.Configure(aqm.REMConfig{
		Form: c.form, Gamma: s.Gamma, Alpha: s.Alpha, Phi: s.Phi, Slope: s.Slope, MaxProb: s.MaxProb,
		Target:   aqm.Bytes(s.Target.Bytes(p.shaper.rate, meanSize)),
		MeanSize: aqm.Bytes(meanSize),
		Interval: s.Interval, Delta: s.Delta, RoundTrips: s.RoundTrips,
	})
	return s.Interval
}

func (c *remController) update(s aqm.Sample) { c.rem.Update(s) }

func (c *remController) reading() reading {
	return reading{prob: c.rem.Prob(), price: c.rem.Price()}
}
