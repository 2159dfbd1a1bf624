package aqm

import "time"

// A RoundTrip describes the sources of a link that share a round-trip time.
type RoundTrip struct {
	Time time.Duration // counts as the nearest whole number of ticks, up to 100,000
	// Beta sums −1/U″ over those sources: the packets a tick by which their
	// rate falls for each unit of price.
	Beta Gain
}

const maxLag = 100_000

// A history is the past prices that the Enhanced form starts from.
type history struct {
	weights []lagWeight
	prices  []Price // a ring
	newest  int
}

type lagWeight struct {
	lag  int
	beta Gain // μ(lag) = γ·β
}

// configure keeps the past prices if it needs as many as before. Otherwise the
// price is taken to have been steady.
func (h *history) configure(c *REMConfig, price Price) {
	h.weights = h.weights[:0]
	if c.Form != Enhanced || len(c.RoundTrips) == 0 {
		h.prices = nil
		return
	}
	longest := 1
	for _, r := range c.RoundTrips {
		lag := int(min((max(r.Time, 0)/2+c.Interval/4)/max(c.Interval/2, 1), maxLag))
		h.weights = append(h.weights, lagWeight{lag, max(r.Beta, 0)})
		longest = max(longest, lag)
	}
	if len(h.prices) != longest+1 {
		h.prices, h.newest = make([]Price, longest+1), 0
		for i := range h.prices {
			h.prices[i] = price
		}
	}
}

// blend records p(t), and returns Σ μ(τ)·p(t − τ). Lag 1 takes what the other
// weights leave of 1.
func (h *history) blend(price Price, gamma Gain) int64 {
	h.newest = (h.newest + 1) % len(h.prices)
	h.prices[h.newest] = price
	sum := h.at(1)
	for _, w := range h.weights {
		sum = add(sum, Gain(gamma.times(int64(w.beta))).times(h.at(w.lag)-h.at(1)))
	}
	return sum
}

func (h *history) at(lag int) int64 {
	return int64(h.prices[(h.newest-lag+len(h.prices))%len(h.prices)])
}
