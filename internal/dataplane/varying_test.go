package dataplane

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/ratetrace"
	"github.com/remfwd/remfwd/internal/units"
)

// fadingLink returns a trace of four seconds, and each of its 20 ms's bytes. The second second is an outage.
func fadingLink(t *testing.T) (*ratetrace.Trace, []float64) {
	t.Helper()
	random, text, bytes := rand.New(rand.NewPCG(3, 4)), "time_ms,rate_kbit\n", []float64{}
	for i := range 200 {
		kbit := random.IntN(20_000)
		if i/50 == 1 {
			kbit = 0
		}
		text, bytes = text+fmt.Sprintf("%d,%d\n", 20*i, kbit), append(bytes, float64(kbit)*1000/8/50)
	}
	trace, err := ratetrace.Read("fading", strings.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	return trace, bytes
}

func TestASaturatedLinkFollowsItsTrace(t *testing.T) {
	const length, stretch = 1000, 100 * time.Millisecond
	trace, capacity := fadingLink(t)
	for name, change := range map[string]func(*qdisc.Settings){
		"fifo":  func(s *qdisc.Settings) { s.AQM = "droptail" },
		"dual":  func(s *qdisc.Settings) { s.L4S, s.AQM, s.PI2Target = true, "pi2", time.Second },
		"flows": func(s *qdisc.Settings) { s.Isolation = qdisc.IsolateFlows },
		"hosts": func(s *qdisc.Settings) { s.Isolation = qdisc.IsolateSources },
	} {
		s := testSettings("codel", units.Gbit)
		s.RateTrace, s.Limit, s.CoDel = trace, units.Packets(200), qdisc.CoDelSettings{Target: time.Second, Interval: time.Second}
		change(&s)
		r := newRig(s)
		for at := time.Duration(0); at < 6*time.Second; at += 200 * time.Microsecond {
			r.arrive(at, testPacket{length: length})
		}
		sent := make([]float64, 60)
		for _, o := range r.sent {
			sent[o.at/stretch] += length
		}
		var allSent, allWanted float64
		for i, got := range sent {
			var want float64
			for _, bytes := range capacity[5*i%200:][:5] {
				want += bytes
			}
			if allSent, allWanted = allSent+got, allWanted+want; math.Abs(got-want) > 2*length {
				t.Errorf("%s: sent %.0f bytes from %v on, where the trace has %.0f", name, got, time.Duration(i)*stretch, want)
			}
		}
		if got := r.Stats().Capacity(); math.Abs(allSent-allWanted) > 2*length || math.Abs(got-allWanted) > length {
			t.Errorf("%s: sent %.0f bytes in all and counted a capacity of %.0f, want %.0f", name, allSent, got, allWanted)
		}
	}
}

func TestATraceKeepsItsPlaceThroughIdlenessAndChanges(t *testing.T) {
	const later = 365*24*time.Hour + 1500*time.Millisecond // in an outage
	trace, _ := fadingLink(t)
	s := testSettings("droptail", units.Gbit)
	s.RateTrace = trace
	r := newRig(s)
	r.AdvanceTo(later)
	s.RateTrace, _ = fadingLink(t) // as a reload gives it
	r.Apply(s)
	r.arrive(later, testPacket{length: 1000})
	r.arrive(later, testPacket{length: 1000})
	r.Drain()
	if waited := r.sent[1].at - later; waited < 500*time.Millisecond || r.Now()-later > 540*time.Millisecond {
		t.Errorf("the second packet waited %v, and was sent after %v; the outage lasts 500 ms more", waited, r.Now()-later)
	}
	if got, want := r.Capacity(), float64(trace.Mean())/8*later.Seconds(); math.Abs(got/want-1) > 1e-6 {
		t.Errorf("the capacity of a year is %.0f bytes, want %.0f", got, want)
	}
	s.RateTrace = nil
	if r.Apply(s); r.Stats().RateBits != int64(units.Gbit) {
		t.Errorf("without the trace, the rate is %d", r.Stats().RateBits)
	}
}

// A live port takes its steps late, and most of all when it is busy.
func TestLateStepsAreMadeUpFor(t *testing.T) {
	trace, capacity := fadingLink(t)
	random := rand.New(rand.NewPCG(5, 6))
	var v varyingRate
	var sent, want float64
	for v.follow(trace, 0); v.end < 6*time.Second; {
		now := v.end
		if v.rate > 10*units.Mbit {
			now += time.Duration(random.Int64N(int64(8 * time.Millisecond)))
		}
		sent += float64(v.rate) / 8 * (now - v.start).Seconds()
		v.step(now, now)
	}
	for i := range 300 { // until the end of the second outage
		want += capacity[i%200]
	}
	if math.Abs(sent/want-1) > 0.005 {
		t.Errorf("the steps allowed %.0f bytes, want %.0f", sent, want)
	}
}
