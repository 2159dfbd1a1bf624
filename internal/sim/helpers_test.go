package sim

import (
	"math"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
)

const ms = time.Millisecond

// papers pins every parameter that the papers and ns-2 fix, whatever our defaults.
var papers = []string{
	"rem.gamma=0.001", "rem.alpha=0.1", "rem.phi=1.001", "rem.target=20", "rem.interval=2ms",
	"rem.delta=1", "rem.input=offered", "rem.mean_size=1000",
	"red.min=20", "red.max=80", "red.max_p=0.1", "red.weight=0.002", "red.gentle=false",
}

func settings(t testing.TB, pairs ...string) qdisc.Settings {
	t.Helper()
	var changes []config.Assignment
	for _, pair := range append(papers[:len(papers):len(papers)], pairs...) {
		change, err := config.ParseAssignment(pair)
		if err != nil {
			t.Fatal(err)
		}
		changes = append(changes, change)
	}
	c, err := config.Default().With(changes...)
	if err != nil {
		t.Fatal(err)
	}
	return c.Settings("")
}

// link returns a link of 1 ms, whose reverse queue never drops.
func link(t testing.TB, from, to string, pairs ...string) Link {
	t.Helper()
	forward := settings(t, pairs...)
	reverse := settings(t, "aqm=droptail", "limit=10000", "rate="+forward.Rate.String())
	return Link{From: from, To: to, Delay: ms, Forward: forward, Reverse: reverse}
}

// oneLink returns two periods of flows from a to b.
func oneLink(t testing.TB, period time.Duration, flows Flows, pairs ...string) *Scenario {
	t.Helper()
	flows.From, flows.To = []string{"a"}, []string{"b"}
	return &Scenario{
		Duration: 2 * period, ReportEvery: period, PacketSize: 1000, Seed: 1,
		Links: []Link{link(t, "a", "b", pairs...)}, Flows: []Flows{flows},
	}
}

func run(t testing.TB, s *Scenario) (periods []Period) {
	t.Helper()
	err := Run(t.Context(), s, func(p Period) error {
		periods = append(periods, p)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return periods
}

func lastPeriod(t testing.TB, s *Scenario) Period {
	t.Helper()
	periods := run(t, s)
	return periods[len(periods)-1]
}

// near fails unless got is within a share of want.
func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*want) {
		t.Errorf("%s is %.4g, want %.4g within %g%%", what, got, want, 100*tolerance)
	}
}
