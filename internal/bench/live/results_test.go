package live

import (
	"strings"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/units"
)

func TestTableComparesWithTBFAfterTheWarmUp(t *testing.T) {
	const ms = time.Millisecond
	pings := lab.PingResult{
		Sent: 5, RTTs: []time.Duration{90 * ms, 4 * ms, 8 * ms, 1 * ms},
		Answered: []time.Time{time.Unix(3, 0), time.Unix(4, 0), time.Unix(5, 0), time.Unix(6, 0)},
	}
	rs := Results{Trials: []Result{
		{Trial: Trial{AQM: TBF}, Transfer: lab.IperfResult{Goodput: 80 * units.Mbit}},
		{
			Trial: Trial{"rem", true}, Transfer: lab.IperfResult{Goodput: 60 * units.Mbit, Retransmits: 3},
			Pings: pings, Loaded: pings.Between(time.Unix(4, 0), time.Unix(6, 0)), ReceivedCE: 7,
		},
	}}
	if got, want := strings.Join(rs.table().Rows[1], " "), "rem with ECN 60.0 75.0% 6.0 8.0 8.0 1 3 7"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestCheckNamesAMissingTool(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	if err := Check(); err == nil || !strings.Contains(err.Error(), "apt-get install iperf3") {
		t.Errorf("got %v", err)
	}
}
