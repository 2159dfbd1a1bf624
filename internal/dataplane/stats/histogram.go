package stats

import (
	"math/bits"
	"time"
)

const (
	stepBits = 6  // 64 buckets to each doubling, so a bucket is at most 1.6% wide
	spanBits = 47 // the last bucket takes all from 39 hours up
	buckets  = (spanBits - stepBits + 1) << stepBits
)

// A Histogram is a distribution of delays. Its mean and maximum are exact, and
// its quantiles within 3%. The zero value is empty.
type Histogram struct {
	total  uint64
	sum    wideSum
	max    time.Duration
	counts [buckets]uint64
}

// Add records n packets that waited d, which is not negative.
func (h *Histogram) Add(d time.Duration, n uint64) {
	if n == 0 {
		return
	}
	h.total += n
	h.sum.add(uint64(d), n)
	h.max = max(h.max, d)
	h.counts[bucketOf(d)] += n
}

func bucketOf(d time.Duration) int {
	shift := max(bits.Len64(uint64(d))-stepBits-1, 0)
	return min(shift<<stepBits+int(d>>shift), buckets-1)
}

// bucketStart returns the least delay that falls in bucket i.
func bucketStart(i int) time.Duration {
	shift := max(i>>stepBits-1, 0)
	return time.Duration(i-shift<<stepBits) << shift
}

// Merge adds all of other to h.
func (h *Histogram) Merge(other *Histogram) {
	h.total += other.total
	h.sum.merge(other.sum)
	h.max = max(h.max, other.max)
	for i, n := range &other.counts {
		h.counts[i] += n
	}
}

// Since returns what was added to h after the earlier copy was made. Its
// maximum is then only as exact as a quantile.
func (h *Histogram) Since(earlier *Histogram) *Histogram {
	period := &Histogram{total: h.total - earlier.total}
	var borrow uint64
	period.sum.lo, borrow = bits.Sub64(h.sum.lo, earlier.sum.lo, 0)
	period.sum.hi = h.sum.hi - earlier.sum.hi - borrow
	for i := range period.counts {
		if period.counts[i] = h.counts[i] - earlier.counts[i]; period.counts[i] > 0 {
			period.max = min(bucketStart(i+1)-1, h.max)
		}
	}
	return period
}

// Count returns how many delays were recorded.
func (h *Histogram) Count() uint64 { return h.total }

// Seconds returns the sum of the delays. Unlike the mean times the count, it never falls by rounding.
func (h *Histogram) Seconds() float64 { return h.sum.float() / float64(time.Second) }

// CountsUpTo returns how many delays were at most each of the ascending bounds.
// A delay up to 1.6% over a bound may count as within it.
func (h *Histogram) CountsUpTo(bounds []time.Duration) []uint64 {
	counts, next, total := make([]uint64, len(bounds)), 0, uint64(0)
	for i, bound := range bounds {
		for last := bucketOf(bound); next <= last; next++ {
			total += h.counts[next]
		}
		counts[i] = total
	}
	return counts
}

// Quantile returns the delay that the share q of the packets did not exceed.
func (h *Histogram) Quantile(q float64) time.Duration {
	rank := q * float64(h.total)
	for i, n := range &h.counts {
		if n > 0 && rank <= float64(n) {
			start, width := bucketStart(i), bucketStart(i+1)-1-bucketStart(i)
			return min(start+time.Duration(float64(width)*rank/float64(n)), h.max)
		}
		rank -= float64(n)
	}
	return h.max
}

// Summary returns the figures that the statistics show.
func (h *Histogram) Summary() Delay {
	const ms = float64(time.Millisecond)
	if h.total == 0 {
		return Delay{}
	}
	return Delay{
		Mean: h.sum.float() / float64(h.total) / ms,
		P50:  float64(h.Quantile(0.5)) / ms,
		P99:  float64(h.Quantile(0.99)) / ms,
		Max:  float64(h.max) / ms,
	}
}
