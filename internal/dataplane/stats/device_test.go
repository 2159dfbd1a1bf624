package stats

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func TestADeviceCounterOutlastsResetsAndWraps(t *testing.T) {
	var c DeviceCounter
	for _, step := range []struct{ reading, want uint64 }{
		{5, 5}, {5, 5}, {0, 5}, {3, 8}, {math.MaxUint32, math.MaxUint32 + 5}, {2, math.MaxUint32 + 5}, {4, math.MaxUint32 + 7},
	} {
		if c.Observe(step.reading); c.Total() != step.want {
			t.Fatalf("after a reading of %d the total is %d, want %d", step.reading, c.Total(), step.want)
		}
	}
}

func TestDeparturesRiseAndBalanceHoweverLateTheLosses(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var d Departures
	var taken, lost, reported uint64
	last := new(Counters)
	settle := func() *Counters {
		c := new(Counters)
		c.Sent = Traffic{taken, 100 * taken}
		d.Settle(c, reported)
		return c
	}
	for range 2000 {
		burst := random.Uint64N(3) * random.Uint64N(20)
		taken, lost = taken+burst, lost+random.Uint64N(burst+1)
		if random.IntN(4) == 0 {
			reported = lost
		}
		c := settle()
		if c.Sent.Packets < last.Sent.Packets || c.Dropped[DropDevice] < last.Dropped[DropDevice] ||
			c.Sent.Packets+c.Dropped[DropDevice] != taken || c.Sent.Bytes != 100*c.Sent.Packets {
			t.Fatalf("of %d taken, sent %v and dropped %v, after %v and %v", taken, c.Sent, c.Dropped, last.Sent, last.Dropped)
		}
		last = c
	}
	reported = lost + 1
	d.Close(reported)
	if c := settle(); c.Dropped[DropDevice] != reported || c.Sent.Packets != taken-reported {
		t.Errorf("in the end sent %v and dropped %v; want %d of %d dropped", c.Sent, c.Dropped, reported, taken)
	}
}

func TestTheSumOfDelaysStandsWhilePacketsDoNotWait(t *testing.T) {
	var h Histogram
	h.Add(1_234_567*time.Nanosecond, 1000)
	for range 1000 {
		if h.Add(0, 1); h.Seconds() != 1.234567 {
			t.Fatalf("the sum is %v after %d packets", h.Seconds(), h.Count())
		}
	}
}

func TestCountsUpToIncludeTheBound(t *testing.T) {
	var h Histogram
	for _, d := range []time.Duration{0, 0, 1, time.Millisecond, 1017 * time.Microsecond, time.Second, time.Hour} {
		h.Add(d, 1)
	}
	if got, want := h.CountsUpTo([]time.Duration{0, time.Millisecond, time.Second}), []uint64{2, 4, 6}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
