package sim

import (
	"context"
	"errors"
	"reflect"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// mixed has endless flows and a stream of transfers, between random nodes.
func mixed(t *testing.T) *Scenario {
	t.Helper()
	nodes, pairs := []string{"a", "b", "c"}, []string{"aqm=rem", "rate=8mbit", "limit=60"}
	s := &Scenario{
		Duration: 10 * time.Second, ReportEvery: 2 * time.Second, PacketSize: 1000, Seed: 1,
		Links: []Link{link(t, "a", "b", pairs...), link(t, "b", "c", pairs...)},
		Flows: []Flows{
			{From: nodes[:1], To: nodes, Source: NewReno, ECN: true, RTT: 40 * ms, Count: 5},
			{From: nodes[:2], To: nodes[2:], Source: CUBIC, RTT: 20 * ms, Count: 3},
			{From: nodes, To: nodes, Source: Reno, Count: 1, Add: 1, AddEvery: 50 * ms, MinSize: 1000, MaxSize: 9000},
		},
	}
	s.Links[1].Loss = Loss{{Probability: 0.001}}
	return s
}

func TestSeedDecidesEverything(t *testing.T) {
	s := mixed(t)
	first := run(t, s)
	if !reflect.DeepEqual(first, run(t, s)) {
		t.Error("the same seed gave two results")
	}
	if s.Seed++; reflect.DeepEqual(first, run(t, s)) {
		t.Error("another seed gave the same result")
	}
}

func TestMemoryIsFlat(t *testing.T) {
	s := mixed(t)
	s.Duration, s.ReportEvery = 400*time.Second, 100*time.Second
	var live []int64
	err := Run(t.Context(), s, func(Period) error {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		live = append(live, int64(m.HeapAlloc))
		return nil
	})
	// Six thousand transfers, of several hundred bytes each, end in that time.
	if growth := live[3] - live[0]; err != nil || growth > 256<<10 {
		t.Errorf("live bytes by period: %d; error: %v", live, err)
	}
}

func TestRunStopsWhenTold(t *testing.T) {
	enough := errors.New("enough")
	if err := Run(t.Context(), mixed(t), func(Period) error { return enough }); !errors.Is(err, enough) {
		t.Errorf("after a failed report: %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if err := Run(ctx, mixed(t), func(Period) error { cancel(); return nil }); !errors.Is(err, context.Canceled) {
		t.Errorf("after cancelling: %v", err)
	}
}

func TestStartAddAndStop(t *testing.T) {
	flows := Flows{Source: Constant, Rate: units.Mbit, Count: 2, Add: 1, Start: time.Second, AddEvery: time.Second, Stop: 3 * time.Second}
	s := oneLink(t, time.Second, flows, "aqm=droptail", "rate=10mbit")
	s.Duration = 4500 * ms
	var sources []int
	for _, p := range run(t, s) {
		sources = append(sources, p.Sources)
		near(t, "goodput", 1+p.Links[0].Goodput, 1+float64(p.Sources)/10, 0.005)
	}
	if want := []int{0, 2, 3, 0, 0}; !slices.Equal(sources, want) {
		t.Errorf("sources by period: %d, want %d", sources, want)
	}
}

func TestRateChange(t *testing.T) {
	s := oneLink(t, 2*time.Second, Flows{Source: Constant, Count: 1, Rate: 6 * units.Mbit}, "aqm=droptail", "rate=8mbit", "limit=5")
	s.Links[0].RateChanges = []RateChange{{At: 3 * time.Second, Rate: 2 * units.Mbit}}
	l := lastPeriod(t, s).Links[0]
	near(t, "goodput", l.Goodput, (6.0+2)/(8+2), 0.005)
	near(t, "utilization", l.Utilization, (6.0+2)/(8+2), 0.005)
	near(t, "the drop rate", l.DropRate, 4.0/12, 0.02)
}

func TestLossRates(t *testing.T) {
	// The chain spends 0.2/(0.2+0.5) of its steps, and so 1/6 of its time, in the bad state.
	bursts := Loss{{Stay: 20 * ms, Next: []float64{0.8, 0.2}}, {Probability: 0.6, Stay: 10 * ms, Next: []float64{0.5, 0.5}}}
	for want, loss := range map[float64]Loss{0.05: {{Probability: 0.05}}, 0.1: bursts} {
		s := oneLink(t, 100*time.Second, Flows{Source: Constant, Count: 1, Rate: 4 * units.Mbit}, "aqm=droptail", "rate=8mbit")
		s.Links = append(s.Links, link(t, "b", "c", "aqm=droptail", "rate=8mbit"))
		s.Links[1].Loss, s.Flows[0].To = loss, []string{"c"}
		p := lastPeriod(t, s)
		near(t, "the loss rate", p.Links[1].LossRate, want, 0.1)
		near(t, "goodput on the link before", p.Links[0].Goodput, (1-p.Links[1].LossRate)/2, 0.001)
		near(t, "routers reached by each lost packet", ratio(p.Flows[0].WeightedLoss, p.Flows[0].Lost), 2, 0)
	}
}

// DDRED can tell the two groups apart only by the TTLs in their headers.
func TestDDREDSparesTheFarFlow(t *testing.T) {
	for _, distance := range []string{"infer", "option", "fraction"} {
		flows := Flows{Source: Constant, Count: 1, Rate: 5 * units.Mbit}
		s := oneLink(t, 10*time.Second, flows, "aqm=ddred", "ddred.distance="+distance, "rate=8mbit", "limit=200")
		s.Links = append(s.Links, link(t, "far", "a", "aqm=droptail", "rate=8mbit"), link(t, "b", "c", "aqm=droptail", "rate=80mbit"))
		s.Flows[0].To, flows.From, flows.To = []string{"c"}, []string{"far"}, []string{"c"}
		s.Flows = append(s.Flows, flows)
		p := lastPeriod(t, s)
		near(t, distance+": the far flow's goodput", p.Flows[1].Goodput, 5.0/8, 0.02)
	}
}

func TestHeaderIsValid(t *testing.T) {
	h := newHeader(new(Flows), 1, 2, 1000, packet.ECT0, 3)
	ip := packet.ViewIP(h[:ipLength])
	if ip.HeaderLen() != ipLength || ip.ECN() != packet.ECT0 || ip.TTL() != initialTTL || packet.Sum(0).Add(ip).Checksum() != 0 {
		t.Errorf("bad header % x", h)
	}
}

func TestPathDelay(t *testing.T) {
	s := &Scenario{Links: []Link{
		{From: "a", To: "b", Delay: 1}, {From: "a", To: "c", Delay: 10},
		{From: "c", To: "d", Delay: 100}, {From: "d", To: "b", Delay: 1000},
		{From: "x", To: "y", Delay: 5},
	}}
	for _, tc := range []struct {
		name, from, to string
		want           time.Duration
		ok             bool
	}{
		{"fewest hops, not least delay", "b", "d", 1000, true},
		{"a tie goes to the earlier first link", "a", "d", 1001, true},
		{"and so the other way", "d", "a", 110, true},
		{"to itself", "a", "a", 0, true},
		{"an island", "a", "y", 0, false},
		{"an unknown node", "a", "z", 0, false},
	} {
		if got, ok := s.PathDelay(tc.from, tc.to); got != tc.want || ok != tc.ok {
			t.Errorf("%s: %v, %t; want %v, %t", tc.name, got, ok, tc.want, tc.ok)
		}
	}
}
