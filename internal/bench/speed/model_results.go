package speed

import (
	"encoding/json"
	"fmt"
	"time"
)

// A nicSample is what the model NIC saw in one trial, besides the rates.
type nicSample struct {
	offered float64 // packets a second on each port
	window  time.Duration
	rings   rings

	missedShare float64 // of the frames that arrived
	longGaps    float64 // polls over 50 µs apart, a second
	// In seconds.
	longestGap, latencyP50, latencyP99, ringWaitP99 float64
	linkUsed                                        float64 // 0 unless more was offered than the link carries

	search searchResult // if the trial was chosen by a search
}

// parseTrial reads the model's answer to a trial.
func parseTrial(line []byte) (sample, error) {
	var figures map[string]float64
	err := json.Unmarshal(line, &figures)
	get := func(key string) float64 {
		value, ok := figures[key]
		if err == nil && (!ok || value < 0 || value > 1e15) {
			err = fmt.Errorf("%s is missing or out of range", key)
		}
		return value
	}
	s := sample{rate: get("rx_pps"), sent: get("tx_pps"), nic: nicSample{
		longGaps: get("long_gaps_per_s"), longestGap: get("longest_gap_s"),
		latencyP50: get("latency_p50_s"), latencyP99: get("latency_p99_s"), ringWaitP99: get("ring_wait_p99_s"),
	}}
	if missed := get("missed_pps"); missed > 0 {
		s.nic.missedShare = missed / (missed + s.rate)
	}
	if err != nil {
		return sample{}, fmt.Errorf("the model NIC answered %q: %w", line, err)
	}
	return s, nil
}

// A NICResult is what the model NIC saw of one contender.
type NICResult struct {
	RXRing      int         `json:"rx_ring"`
	TXRing      int         `json:"tx_ring"`
	Pool        string      `json:"mempool_driver"`
	Offered     Spread      `json:"offered_pps"` // on each port
	MissedShare Spread      `json:"missed_share"`
	LatencyP50  Spread      `json:"latency_p50_s"` // from arrival to the wire
	LatencyP99  Spread      `json:"latency_p99_s"`
	RingWaitP99 Spread      `json:"ring_wait_p99_s"`     // in the transmit ring
	LinkUsed    *Spread     `json:"link_used,omitempty"` // if it was overloaded
	LongGaps    Spread      `json:"long_gaps_per_s"`     // polls over 50 µs apart
	LongestGap  Spread      `json:"longest_gap_s"`
	Throughput  *Throughput `json:"throughput,omitempty"` // if it was searched for
}

// A Throughput is the highest rate on each port at which the NIC missed at most 0.1%.
type Throughput struct {
	PerSecond Spread  `json:"pps"`             // 0 in a round where every rate lost more
	LineShare float64 `json:"line_rate_share"` // the median
	Failures  int     `json:"failed_rounds"`   // how many rounds were so
}

func summarizeNIC(samples []sample) *NICResult {
	spread := func(value func(nicSample) float64) Spread {
		return spreadOf(len(samples), func(i int) float64 { return value(samples[i].nic) })
	}
	first := samples[0].nic
	result := &NICResult{
		RXRing: first.rings.RX, TXRing: first.rings.TX, Pool: first.rings.Pool,
		Offered:     spread(func(s nicSample) float64 { return s.offered }),
		MissedShare: spread(func(s nicSample) float64 { return s.missedShare }),
		LatencyP50:  spread(func(s nicSample) float64 { return s.latencyP50 }),
		LatencyP99:  spread(func(s nicSample) float64 { return s.latencyP99 }),
		RingWaitP99: spread(func(s nicSample) float64 { return s.ringWaitP99 }),
		LongGaps:    spread(func(s nicSample) float64 { return s.longGaps }),
		LongestGap:  spread(func(s nicSample) float64 { return s.longestGap }),
	}
	if first.linkUsed > 0 {
		result.LinkUsed = new(spread(func(s nicSample) float64 { return s.linkUsed }))
	}
	if first.search.lineRate > 0 {
		found := &Throughput{PerSecond: spread(func(s nicSample) float64 { return s.search.throughput })}
		found.LineShare = found.PerSecond.Median / first.search.lineRate
		for _, pps := range found.PerSecond.Rounds {
			if pps == 0 {
				found.Failures++
			}
		}
		result.Throughput = found
	}
	return result
}
