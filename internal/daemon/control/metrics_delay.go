package control

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/remfwd/remfwd/internal/dataplane/stats"
)

// delayBounds are closest where an AQM's targets lie. The bucket at 0 keeps an
// idle link's quantiles at 0, where Prometheus would otherwise interpolate.
var delayBounds = microseconds(0, 10, 20, 50, 100, 200, 300, 500, 700,
	1000, 1500, 2000, 3000, 5000, 7000, 10_000, 15_000, 20_000, 30_000, 50_000, 70_000,
	100_000, 200_000, 500_000, 1_000_000, 2_000_000, 5_000_000)

func microseconds(counts ...int) (times []time.Duration) {
	for _, n := range counts {
		times = append(times, time.Duration(n)*time.Microsecond)
	}
	return times
}

// delays sends a distribution, if there is one, as a summary and as a histogram.
// Prometheus does not let the two share a name.
func (s series) delays(prefix, help string, h *stats.Histogram) {
	if h == nil {
		return
	}
	desc, ms := s.describe(prefix+"queue_delay_seconds", help+", since forwarding began."), h.Summary()
	quantiles := map[float64]float64{0.5: ms.P50 / 1000, 0.99: ms.P99 / 1000, 1: ms.Max / 1000}
	metric, err := prometheus.NewConstSummary(desc, h.Count(), h.Seconds(), quantiles, s.values...)
	s.send(desc, metric, err)

	buckets := make(map[float64]uint64, len(delayBounds))
	for i, n := range h.CountsUpTo(delayBounds) {
		buckets[delayBounds[i].Seconds()] = n
	}
	desc = s.describe(prefix+"queue_sojourn_seconds", help+".")
	metric, err = prometheus.NewConstHistogram(desc, h.Count(), h.Seconds(), buckets, s.values...)
	s.send(desc, metric, err)
}
