package dataplane

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/remfwd/remfwd/ddred"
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

func TestDistanceByEachMethod(t *testing.T) {
	header := func(ttl uint8, option ...byte) packet.IP {
		b := append(make([]byte, packet.IPv4Len), option...)
		b[0], b[8] = 0x40+byte(len(b)/4), ttl
		return packet.ViewIP(b)
	}
	for _, tc := range []struct {
		ip   packet.IP
		want [3]ddred.Distance // infer, option, fraction
	}{
		{header(56), [...]ddred.Distance{8, 8, 63}},
		{header(56, 158, 4, 58, 48), [...]ddred.Distance{8, 2, 51}},
		{header(56, 158, 4, 58, 0), [...]ddred.Distance{8, 2, 15}},
		{header(56, 158, 4, 50, 40), [...]ddred.Distance{8, 0, 0}},
		{header(30, 158, 4, 58, 48), [...]ddred.Distance{2, 28, 255}},
	} {
		for method, want := range tc.want {
			if got := DistanceMethod(method).of(tc.ip); got != want {
				t.Errorf("method %d on % x: got %d, want %d", method, []byte(tc.ip), got, want)
			}
		}
	}
}

// Packets that cannot be marked arrive at twice the rate for a minute.
func TestOfferedInputStarvesTheLinkUnderAFlood(t *testing.T) {
	probability := map[Input]float64{}
	for _, input := range []Input{InputAdmitted, InputOffered} {
		s := testSettings("rem", 8*units.Mbit)
		s.REM.Input, s.REM.Gamma = input, 100*s.REM.Gamma
		s.REM.Target = units.Packets(5)
		r := newRig(s)
		for at := time.Duration(0); at < time.Minute; at += 500 * time.Microsecond {
			r.arrive(at, testPacket{length: 1000})
		}
		probability[input] = r.Stats().Probability
	}
	if math.Abs(probability[InputAdmitted]-0.5) > 0.05 || probability[InputOffered] < 0.9 {
		t.Errorf("probabilities %v; want about 0.5 when admitted, and near 1 when offered", probability)
	}
}

func TestAutoMeanSizeCountsInTheMeasuredPacket(t *testing.T) {
	s := testSettings("rem-backlog", units.Kbit)
	s.REM.MeanSize = 0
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
