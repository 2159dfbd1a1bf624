package stats

import (
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

var someDelays = rapid.SliceOfN(rapid.Int64Range(0, int64(24*time.Hour)), 1, 300)

func histogramOf(delays []int64) *Histogram {
	h := new(Histogram)
	for _, d := range delays {
		h.Add(time.Duration(d), 1)
	}
	return h
}

func TestHistogramMatchesSortedData(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		delays := someDelays.Draw(t, "delays")
		h, sum := histogramOf(delays), 0.0
		slices.Sort(delays)
		for _, q := range []float64{0, 0.01, 0.25, 0.5, 0.9, 0.99, 1} {
			want := float64(delays[max(int(math.Ceil(q*float64(len(delays))))-1, 0)])
			if got := float64(h.Quantile(q)); math.Abs(got-want) > 0.03*want {
				t.Fatalf("quantile %g is %g, want %g", q, got, want)
			}
		}
		for _, d := range delays {
			sum += float64(d)
		}
		mean, most := sum/float64(len(delays))/1e6, float64(slices.Max(delays))/1e6
		if got := h.Summary(); math.Abs(got.Mean-mean) > 1e-12*mean || got.Max != most {
			t.Fatalf("summary %+v, want mean %g and maximum %g", got, mean, most)
		}
	})
}

// A bucket is widest, for the delays in it, just above a power of two.
func TestQuantileInTheWidestBucket(t *testing.T) {
	const delay = 1 << 20
	if got := histogramOf([]int64{delay, 2 * delay}).Quantile(0.5); got < delay || got > delay*103/100 {
		t.Errorf("median %d, want within 3%% of %d", got, delay)
	}
}

func TestHistogramMergeAndSince(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		early, late := someDelays.Draw(t, "early"), someDelays.Draw(t, "late")
		all, want := histogramOf(early), histogramOf(late)
		all.Merge(want)
		if *all != *histogramOf(slices.Concat(early, late)) {
			t.Fatal("merging differs from adding each delay")
		}
		got := all.Since(histogramOf(early))
		if got.Count() != want.Count() || got.counts != want.counts || got.sum != want.sum ||
			got.max < want.max || got.max > want.max+want.max*3/100 {
			t.Fatalf("the later period is %+v, want %+v", got.Summary(), want.Summary())
		}
	})
}

func TestEmptyHistogram(t *testing.T) {
	if h := new(Histogram); h.Summary() != (Delay{}) || h.Quantile(0.5) != 0 {
		t.Errorf("summary %+v and median %v, want zeros", h.Summary(), h.Quantile(0.5))
	}
}
