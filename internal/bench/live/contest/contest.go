// Package contest runs one Linux CUBIC flow and pings beside a rival, through fwd or
// through Linux's real CAKE or fq_codel.
//
// Every contender has the same line, with offloads off:
//
//	client ── bottleneck ── delay ── server
//
// The delay is a second fwd that does not shape. Figures of delay are over the
// line's own base ping, so that a contender's way of moving frames does not count.
package contest

import (
	"fmt"
	"slices"
	"time"

	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/testbed/uml"
	"github.com/remfwd/remfwd/internal/units"
)

// The rates of a contest. Above them, User-Mode Linux cannot keep up with a flood.
const (
	MinRate = 1 * units.Mbit
	MaxRate = 200 * units.Mbit
)

// A Contest names CUBIC's rival.
type Contest string

// The contests.
const (
	Alone Contest = "cubic"
	Flood Contest = "flood" // UDP at floodPercent of the rate
	BBR   Contest = "bbr"   // bbrFlows flows
	DCTCP Contest = "dctcp" // one flow, as ECT(1)

	floodPercent = 125
	bbrFlows     = 3
)

// Contests lists them all.
func Contests() []Contest { return []Contest{Alone, Flood, BBR, DCTCP} }

// A Contender is a bottleneck.
type Contender string

// The contenders.
const (
	CAKE     Contender = "cake"
	FQCoDel  Contender = "fq_codel"
	Fwd      Contender = "fwd"       // REM with isolation
	FwdCoDel Contender = "fwd-codel" // CoDel with isolation
	FwdFIFO  Contender = "fwd-fifo"  // REM without, which beside DCTCP is the dual queue
)

// Contenders lists them all.
func Contenders() []Contender { return []Contender{CAKE, FQCoDel, Fwd, FwdCoDel, FwdFIFO} }

func (c Contender) inGuest() bool { return c == CAKE || c == FQCoDel }

// An Isolation is a value of fwd's key of that name.
type Isolation string

var cakeFairness = map[Isolation]uml.Fairness{"flows": uml.Flows, "src-hosts": uml.SourceHosts, "dst-hosts": uml.DestinationHosts}

// Known reports whether CAKE has the same mode.
func (i Isolation) Known() bool { return cakeFairness[i] != "" }

// A Trial is one contest through one bottleneck.
type Trial struct {
	Contest   Contest
	Rate      units.Rate
	Contender Contender
}

func (t Trial) String() string {
	return fmt.Sprintf("%s at %v through %s", t.Contest, t.Rate, t.Contender)
}

// Trials lists every combination. Those to be compared are neighbours, and so meet the machine in a like state.
func Trials(contests []Contest, rates []units.Rate, contenders []Contender) (trials []Trial) {
	for _, contest := range contests {
		for _, rate := range rates {
			for _, contender := range contenders {
				trials = append(trials, Trial{contest, rate, contender})
			}
		}
	}
	return trials
}

// Check returns what this machine or user lacks for some trials.
func Check(trials ...Trial) error {
	if slices.ContainsFunc(trials, func(t Trial) bool { return t.Contender.inGuest() || t.Contest == DCTCP }) {
		if err := uml.Check(); err != nil {
			return err
		}
	}
	probe, err := lab.NewNamespace("probe")
	if err != nil {
		return err
	}
	return probe.Close()
}

// A Setup is what trials have in common.
type Setup struct {
	Fwd           string   // the program's path
	Settings      []string // KEY=VALUE, for fwd as a contender
	Isolation     Isolation
	RTT           time.Duration
	ECN           bool // whether CUBIC and BBR ask for it
	WarmUpSeconds int
	Seconds       int // in all; more than WarmUpSeconds
}

// SettingsFor returns all that fwd is given as a trial's bottleneck.
func (s Setup) SettingsFor(t Trial) []string {
	settings := []string{"rate=" + t.Rate.String()}
	if t.Contender != FwdFIFO {
		settings = append(settings, "isolation="+string(s.Isolation))
	}
	if t.Contender == FwdCoDel {
		target, interval := uml.CoDelTimes(t.Rate)
		settings = append(settings, "aqm=codel",
			fmt.Sprintf("codel.target=%dus", target.Microseconds()), fmt.Sprintf("codel.interval=%dus", interval.Microseconds()))
	}
	if t.Contest == DCTCP {
		settings = append(settings, "l4s=true")
	}
	return append(settings, s.Settings...)
}
