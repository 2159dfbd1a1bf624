package dataplane

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

func TestDDTailDropsTheNearestInItsWindow(t *testing.T) {
	s := testSettings("ddtail", units.Mbit)
	s.Limit, s.DDRED.Window = units.Packets(5), 3
	r := newRig(s)
	// The first goes onto the link, and the next five fill the queue.
	for _, hops := range []uint8{9, 0, 1, 3, 2, 4, 5, 1} {
		r.arrive(0, testPacket{length: 1000, ttl: 64 - hops, ecn: packet.ECT0})
	}
	var dropped []int
	for _, o := range r.dropped {
		dropped = append(dropped, o.id)
	}
	if want := []int{4, 7}; !slices.Equal(dropped, want) || r.Stats().Dropped["overflow"] != 2 {
		t.Errorf("dropped packets %v as %v, want %v as overflow", dropped, r.Stats().Dropped, want)
	}
}

// Packets that cannot be marked arrive at twice the rate for a minute.
func TestOfferedInputStarvesTheLinkUnderAFlood(t *testing.T) {
	probability := map[qdisc.Input]float64{}
	for _, input := range []qdisc.Input{qdisc.InputAdmitted, qdisc.InputOffered} {
		s := testSettings("rem", 8*units.Mbit)
		s.REM.Input, s.REM.Gamma = input, 100*s.REM.Gamma
		s.REM.Target = units.Packets(5)
		r := newRig(s)
		for at := time.Duration(0); at < time.Minute; at += 500 * time.Microsecond {
			r.arrive(at, testPacket{length: 1000})
		}
		probability[input] = r.Stats().Probability
	}
	if math.Abs(probability[qdisc.InputAdmitted]-0.5) > 0.05 || probability[qdisc.InputOffered] < 0.9 {
		t.Errorf("probabilities %v; want about 0.5 when admitted, and near 1 when offered", probability)
	}
}

func TestAutoMeanSizeCountsInTheMeasuredPacket(t *testing.T) {
	s := testSettings("rem-backlog", units.Kbit)
	s.MeanSize = 0
	r := newRig(s)
	for i := range 100 {
		r.arrive(0, testPacket{length: 100 + 200*(i%2)})
	}
	r.AdvanceTo(s.REM.Interval)
	// All but the first, of 100 bytes, wait: p = γ·b with b in packets of 200 bytes.
	if got, want := r.Stats().Price, 0.001*(100*200-100)/200; math.Abs(got-want) > 1e-6 {
		t.Errorf("price %g, want %g", got, want)
	}
}
