package e2e

import (
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/bench/live/contest"
	"github.com/remfwd/remfwd/internal/testbed/testenv"
	"github.com/remfwd/remfwd/internal/units"
)

const contestRate = 10 * units.Mbit

func runContest(t *testing.T, c contest.Contest, through contest.Contender) contest.Result {
	t.Helper()
	trial := contest.Trial{Contest: c, Rate: contestRate, Contender: through}
	if err := contest.Check(trial); err != nil {
		testenv.Missing(t, err.Error())
	}
	setup := contest.Setup{Fwd: binary("fwd"), Isolation: "flows", RTT: 15 * time.Millisecond, WarmUpSeconds: 1, Seconds: 3}
	r, err := setup.Run(t.Context(), trial)
	must(t, err)
	checkAccounts(t, r.Final)
	if r.BasePing < setup.RTT*9/10 { // a stall of the delay line shortens a few
		t.Errorf("the base ping is %v on a path of %v", r.BasePing, setup.RTT)
	}
	return r
}

func TestIsolationShieldsCUBICAndPingsFromAFlood(t *testing.T) {
	r := runContest(t, contest.Flood, contest.Fwd)
	if r.Final.Ports[1].TotalDropped() == 0 || r.Rival.Goodput == 0 {
		t.Errorf("the flood delivered %v, and did not overload the link", r.Rival.Goodput)
	}
	// Its share is a half. A FIFO leaves it under a fiftieth.
	if r.CUBIC.Goodput < contestRate/8 {
		t.Errorf("CUBIC got %v of %v", r.CUBIC.Goodput, contestRate)
	}
	if len(r.Pings.RTTs) != r.Pings.Sent {
		t.Errorf("%d of %d pings were answered", len(r.Pings.RTTs), r.Pings.Sent)
	}
}

func TestLinuxDCTCPIsMarkedInTheL4SClass(t *testing.T) {
	for _, through := range []contest.Contender{contest.Fwd, contest.FwdFIFO} {
		t.Run(string(through), func(t *testing.T) {
			r := runContest(t, contest.DCTCP, through)
			port := r.Final.Ports[1]
			l4s, delivered := port.Classes["l4s"], uint64(r.Rival.Goodput.BytesIn(time.Second)) // of two seconds or more
			if delivered == 0 || l4s.TxBytes < delivered || l4s.Marked == 0 {
				t.Errorf("DCTCP got %v, and the l4s class is %+v", r.Rival.Goodput, l4s)
			}
			if others := port.TxBytes - l4s.TxBytes; r.CUBIC.Goodput == 0 || others < uint64(r.CUBIC.Goodput.BytesIn(time.Second)) {
				t.Errorf("CUBIC got %v, and the other classes sent %d bytes", r.CUBIC.Goodput, others)
			}
		})
	}
}
