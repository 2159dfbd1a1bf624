package e2e

import (
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/bench/live"
	"github.com/remfwd/remfwd/internal/testbed/testenv"
	"github.com/remfwd/remfwd/internal/units"
)

func TestLinuxTCPFillsTheLinkWithAShortQueue(t *testing.T) {
	if err := live.Check(); err != nil {
		testenv.Missing(t, err.Error())
	}
	dir, err := os.MkdirTemp(binDir, "")
	must(t, err)
	trials := tcpTrials{t, live.Setup{Fwd: binary("fwd"), Dir: dir, Rate: 100 * units.Mbit, Flows: 8, Seconds: 6}, 3}

	tbf := trials.require(live.Trial{AQM: live.TBF}, func(r live.Result) error {
		if ping := r.Loaded.Mean(); ping < 50*time.Millisecond {
			return fmt.Errorf("the mean ping is %v: the load does not bloat a plain buffer", ping)
		}
		return nil
	})
	// A starved tbf would be too easy to match. Unhindered, it carries 1448 bytes of data in each 1514.
	reference := max(tbf.Transfer.Goodput, trials.setup.Rate*1448/1514)
	for _, want := range []struct {
		ecn          bool
		percentOfTBF units.Rate
	}{{true, 97}, {false, 95}} {
		trials.require(live.Trial{AQM: "rem", ECN: want.ecn}, func(r live.Result) error {
			checkAccounts(t, r.Stats)
			if marked := r.Stats.Ports[1].Marked; (r.ReceivedCE > 0) != want.ecn || uint64(r.ReceivedCE) > marked {
				t.Errorf("%v: the receiver counted %d CE packets, and fwd marked %d", r.Trial, r.ReceivedCE, marked)
			}
			if ping := r.Loaded.Mean(); ping >= 8*time.Millisecond {
				return fmt.Errorf("the mean ping is %v, want under 8ms", ping)
			}
			return atLeast(r, reference*want.percentOfTBF/100)
		})
	}
}

// tcpTrials share a few retries, because other work on the machine can spoil any one run.
type tcpTrials struct {
	t       *testing.T
	setup   live.Setup
	retries int
}

// require returns the first result that meets the goal. A trial that breaks is never retried.
func (s *tcpTrials) require(trial live.Trial, goal func(live.Result) error) live.Result {
	s.t.Helper()
	for ; ; s.retries-- {
		r, err := s.setup.Run(s.t.Context(), trial)
		must(s.t, err)
		s.t.Logf("%v: goodput %v, mean ping %v, %d retransmits", trial, r.Transfer.Goodput, r.Loaded.Mean(), r.Transfer.Retransmits)
		if err = goal(r); err == nil {
			return r
		}
		if s.retries == 0 {
			s.t.Fatalf("%v: %v", trial, err)
		}
	}
}

func atLeast(r live.Result, goodput units.Rate) error {
	if r.Transfer.Goodput < goodput {
		return fmt.Errorf("the goodput is %v, want at least %v", r.Transfer.Goodput, goodput)
	}
	return nil
}
