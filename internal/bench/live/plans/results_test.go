package plans

import (
	"strings"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/units"
)

func TestGainsAreOverTheMedianIdlePing(t *testing.T) {
	const ms = time.Millisecond
	rs := Results{Trials: []Result{{
		Trial: OwnFlows, Goodput: 95 * units.Mbit,
		Idle:   lab.PingResult{Sent: 3, RTTs: []time.Duration{30 * ms, ms, ms}},
		Loaded: lab.PingResult{Sent: 4, RTTs: []time.Duration{2 * ms, 10 * ms, 3 * ms}},
	}}}
	if got, want := strings.Join(rs.table().Rows[0], "|"), "own flows|95.0|1.00|4.00|2.00|9.00|1 of 4"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
