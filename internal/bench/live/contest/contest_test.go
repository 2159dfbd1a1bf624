package contest

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/units"
)

const ms = time.Millisecond

func withL4S(packets uint64, mean float64) stats.Snapshot {
	class := stats.ClassStats{TxPackets: packets, Marked: 7, Delay: stats.Delay{Mean: mean, P50: 0.25, P99: 9}}
	return stats.Snapshot{Ports: []stats.Port{{}, {Classes: map[string]stats.ClassStats{"l4s": class}}}}
}

var sample = Results{Trials: []Result{
	{ // starved
		Trial: Trial{DCTCP, 10 * units.Mbit, CAKE}, BasePing: 16 * ms, Pings: lab.PingResult{Sent: 4},
		CUBIC: Share{RTTs: []time.Duration{17 * ms}}, Missed: 12,
	},
	{
		Trial: Trial{DCTCP, 10 * units.Mbit, Fwd}, BasePing: 15 * ms,
		Pings: lab.PingResult{Sent: 4, RTTs: []time.Duration{30 * ms, 16 * ms, 17 * ms}},
		CUBIC: Share{Goodput: 4 * units.Mbit, RTTs: []time.Duration{17 * ms, 20 * ms}}, Rival: Share{Goodput: 5 * units.Mbit, RTTs: []time.Duration{16 * ms}},
		Warm: withL4S(100, 5), Final: withL4S(1000, 0.95),
	},
}}

func TestOutputsShowAddedDelayAndLeaveGapsForTheStarved(t *testing.T) {
	var lines strings.Builder
	if err := sample.WriteJSON(&lines); err != nil {
		t.Fatal(err)
	}
	all := strings.Join(strings.Fields(sample.Text()), " ") + lines.String()
	for _, want := range []string{
		"cake 0.00 0.00 4 of 4 16.00 dctcp",
		"fwd 4.00 5.00 1 of 4 15.00 2.00 3.50 1.00",
		"fwd 0.50 0.25 9.00 1000 7 0", // the mean is of the last 900 packets
		"Do not trust dctcp at 10mbit through cake: the machine lost 12 frames",
		`"ping_added_p50_ms":null`, `"ping_added_p50_ms":2,`, `"classes":{"l4s":`,
	} {
		if !strings.Contains(all, want) {
			t.Errorf("%q is not in %s", want, all)
		}
	}
	goodput, ping := sample.chart(plots[0]), sample.chart(plots[1])
	if len(goodput.Groups) != 1 || goodput.Series[1].Points[0].Y != 40 || !math.IsNaN(ping.Series[0].Points[0].Y) {
		t.Errorf("the charts are %+v and %+v", goodput, ping)
	}
}

func TestQuickPingsUnderLoadLowerTheBase(t *testing.T) {
	for want, loaded := range map[time.Duration][]time.Duration{15 * ms: {17 * ms, 15 * ms, 18 * ms}, 16 * ms: nil} {
		if got := basePing(16*ms, lab.PingResult{RTTs: loaded}); got != want {
			t.Errorf("beside %v: got %v, want %v", loaded, got, want)
		}
	}
}

func TestAFloodThatCannotFillTheLinkIsNotTrusted(t *testing.T) {
	for offered, want := range map[units.Rate]bool{9 * units.Mbit: true, 12 * units.Mbit: false} {
		text := Results{Trials: []Result{{Trial: Trial{Flood, 10 * units.Mbit, Fwd}, Rival: Share{Offered: offered}}}}.Text()
		if strings.Contains(text, "Do not trust") != want {
			t.Errorf("a flood of %v: %s", offered, text)
		}
	}
}

func TestFwdIsSetUpLikeItsPeers(t *testing.T) {
	s := Setup{Isolation: "src-hosts", Settings: []string{"spin=true"}}
	for trial, want := range map[Trial]string{
		{Flood, units.Mbit, Fwd}:     "rate=1mbit isolation=src-hosts spin=true",
		{BBR, units.Mbit, FwdCoDel}:  "rate=1mbit isolation=src-hosts aqm=codel codel.target=18168us codel.interval=113168us spin=true",
		{DCTCP, units.Mbit, FwdFIFO}: "rate=1mbit l4s=true spin=true",
	} {
		if got := strings.Join(s.SettingsFor(trial), " "); got != want {
			t.Errorf("%v: got %q, want %q", trial, got, want)
		}
	}
}
