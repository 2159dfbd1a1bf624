package dataplane

import (
	"time"

	"github.com/remfwd/remfwd/aqm"
	"github.com/remfwd/remfwd/internal/units"
)

// Settings govern the traffic that leaves by one port. Package config holds
// their defaults and ranges; the data plane trusts what it is given.
type Settings struct {
	AQM      Algorithm
	Rate     units.Rate  // 0 for the link's own speed
	Overhead units.Bytes // charged on top of each frame's length
	MPU      units.Bytes // the least that a frame is charged
	Limit    units.Size
	ECN      bool // mark what can be marked, instead of dropping it
	REM      REMSettings
	RED      REDSettings
}

// REMSettings are the parameters of the REM family; see aqm.REMConfig.
type REMSettings struct {
	Gamma, Alpha, Phi, Slope aqm.Gain
	MaxProb                  aqm.Prob
	Target                   units.Size
	Interval                 time.Duration
	MeanSize                 units.Bytes
}

// REDSettings are the parameters of RED and DDRED; see aqm.REDConfig.
type REDSettings struct {
	Min, Max units.Size
	MaxP     aqm.Prob
	Weight   aqm.Gain
	Gentle   bool
}
