package sim

import (
	"fmt"
	"testing"
	"time"
)

// everyHundredth shows a rule a mark on 1% of its packets.
type everyHundredth struct {
	windowRule
	acks *int
}

func (e everyHundredth) observe(f feedback) {
	*e.acks++
	f.marked = *e.acks%100 == 0
	e.windowRule.observe(f)
}

// markedRate returns a lone flow's Mbit/s under 1% marking, on a link that it cannot fill.
func markedRate(t *testing.T, source Source, rtt time.Duration) float64 {
	t.Helper()
	s := oneLink(t, 30*time.Second, Flows{Source: source, Count: 1, RTT: rtt}, "aqm=droptail", "rate=1gbit", "limit=10000")
	s.PacketSize = 1500
	usual := senders[source]
	defer func() { senders[source] = usual }()
	senders[source] = func(f *flow) sender {
		sender := usual(f).(*sackSender)
		sender.rule = everyHundredth{sender.rule, new(int)}
		return sender
	}
	return 1000 * lastPeriod(t, s).Flows[0].Goodput
}

func TestScalableRatesAtOnePerCentMarking(t *testing.T) {
	for _, rtt := range []time.Duration{5 * ms, 12 * ms, 24 * ms} {
		near(t, fmt.Sprint("Prague's Mbit/s at ", rtt), markedRate(t, Prague, rtt), 99, 0.05)
	}
	// Otherwise the window is 2/p packets (RFC 9332 §2.1), or 2.4 Mbit.
	near(t, "Prague's Mbit/s at 50 ms", markedRate(t, Prague, 50*ms), 48, 0.05)
	near(t, "DCTCP's Mbit/s at 12 ms", markedRate(t, DCTCP, 12*ms), 200, 0.05)
}

func TestLossHalvesAScalableWindowOnceARound(t *testing.T) {
	s := &scalable{window: 100, rtt: 10 * ms}
	for _, step := range []struct {
		now  time.Duration
		want float64
	}{{100 * ms, 50}, {109 * ms, 50}, {111 * ms, 25}} {
		s.observe(feedback{now: step.now, rtt: 10 * ms, lost: 1})
		near(t, "the window", s.window, step.want, 0)
	}
}

// The first ten packets take 1 ms each on the link, and have a round trip of 100 ms to spread over.
func TestOnlyPraguePaces(t *testing.T) {
	longestWait := func(source Source) float64 {
		flows := Flows{Source: source, Count: 1, RTT: 100 * ms, MinSize: 9600, MaxSize: 9600}
		return lastPeriod(t, oneLink(t, time.Second, flows, "aqm=droptail", "rate=8mbit")).Flows[0].Delay.Max
	}
	near(t, "Prague's longest wait", longestWait(Prague), 0, 0)
	near(t, "DCTCP's longest wait", longestWait(DCTCP), 9*0.9, 0.01) // they arrive 0.1 ms apart
}

func TestOnlyScalableSourcesGetTheL4SRamp(t *testing.T) {
	for source, short := range map[Source]bool{Prague: true, DCTCP: true, CUBIC: false} {
		flows := Flows{Source: source, ECN: true, Count: 1, RTT: 10 * ms}
		p := lastPeriod(t, oneLink(t, 5*time.Second, flows, "aqm=codel", "isolation=flows", "l4s=true", "rate=40mbit"))
		if got := p.Flows[0]; got.Delay.P99 < 2 != short || got.Goodput < 0.95 {
			t.Errorf("%s: %+v", source, got)
		}
	}
}
