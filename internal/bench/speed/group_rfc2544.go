package speed

import (
	"context"
	"time"

	"github.com/remfwd/remfwd/internal/units"
)

var rfc2544Group = Group{
	Name:    "rfc2544",
	Summary: "the highest rate with at most 0.1% lost in the NIC, and the latency at it",
	method: modelMethod + " Both ports of a 100 Gbit/s link are offered the same rate, and sizes here include the FCS." +
		" The search follows RFC 2544, except that it allows 0.1% loss, a trial lasts half of --seconds, and a rate that fails gets a second trial." +
		" The other figures are from the trial that passed, or from the one that lost least if none did." +
		" A stall longer than the ring lasts loses frames at any rate, so on a shared machine the result says much about its stalls.",
	cases: func() (cases []comparison) {
		for _, m := range []mix{{"64-byte", []int{60}}, {"512-byte", []int{508}}, {"1518-byte", []int{1514}}, imix} {
			o := flood(m, 1)
			o.link = 100 * units.Gbit
			cases = append(cases, compare(fwd(defaultAQM, wideOpen).searched(o), cLoop().searched(o)).of(throughput))
		}
		return cases
	},
}

const (
	allowedLoss = 0.001
	// hopelessLoss is more than a stall would cause.
	hopelessLoss = 0.25
	// searchSteps are rates tried below the first. Halving takes some, and bisection the rest.
	searchSteps = 8
	// searchPrecision ends the search early, as a share of the rate.
	searchPrecision = 0.02
	// drainTime lets the backlog of the trial before leave.
	drainTime = 30 * time.Millisecond
)

// A searchResult is in packets a second on each port.
type searchResult struct {
	lineRate   float64
	throughput float64 // 0 if every rate lost too much
}

// searched finds a forwarder's throughput, all in one run of it.
func (f forwarder) searched(o offer) contender {
	run := func(ctx context.Context, r *rig, window time.Duration) (sample, error) {
		d, err := f.start(ctx, r, o)
		if err != nil {
			return sample{}, err
		}
		defer d.stop()
		return search(o.lineRate(), func(pps float64) (sample, error) { return d.trial(ctx, pps, drainTime, window/2) }, 0)
	}
	return contender{o.label(f.name), run}
}

// search returns the trial at the highest rate that passed, or else the one that lost least.
// A trial must also send so much of what it receives.
func search(lineRate float64, trial func(pps float64) (sample, error), leastSent float64) (best sample, err error) {
	passes := func(s sample) bool { return s.nic.missedShare <= allowedLoss && s.sent >= leastSent*s.rate }
	best.nic.missedShare = 1
	passed, failed := 0.0, lineRate
	for step, pps := 0, lineRate; step <= searchSteps && failed-passed > searchPrecision*failed; step++ {
		s, err := trial(pps)
		if err == nil && !passes(s) && s.nic.missedShare < hopelessLoss { // one stall of the machine would else halve the result
			s, err = trial(pps)
		}
		if err != nil {
			return sample{}, err
		}
		if passes(s) {
			passed, best = pps, s
		} else if failed = pps; passed == 0 && s.nic.missedShare <= best.nic.missedShare {
			best = s
		}
		if passed == 0 && s.nic.missedShare > hopelessLoss { // what it took then is a bound, but for noise
			failed = min(failed, 1.3*pps*(1-s.nic.missedShare))
		}
		pps = (passed + failed) / 2
	}
	best.nic.search = searchResult{lineRate, passed}
	return best, nil
}
