package contest

import (
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/units"
)

// figures are a result as people read it, and a line of the JSON. Nil is what could not be measured.
type figures struct {
	Contest   Contest   `json:"contest"`
	RateBits  int64     `json:"rate_bps"`
	Contender Contender `json:"contender"`

	CUBICMegabits float64 `json:"cubic_mbps"`
	RivalMegabits float64 `json:"rival_mbps"`
	PingsSent     int     `json:"pings_sent"`
	PingsLost     int     `json:"pings_lost"`
	BasePing      float64 `json:"base_ping_ms"`
	Missed        uint64  `json:"missed"`

	PingMedian *float64 `json:"ping_added_p50_ms"`
	PingP99    *float64 `json:"ping_added_p99_ms"`
	CUBICDelay *float64 `json:"cubic_added_mean_ms"`
	RivalDelay *float64 `json:"rival_added_mean_ms"`

	// L4SWait leaves out the warm-up. Classes, which are fwd's towards the server, do not.
	L4SWait *float64                    `json:"l4s_wait_mean_ms,omitempty"`
	Classes map[string]stats.ClassStats `json:"classes,omitempty"`
}

const l4sClass = "l4s"

func (r Result) figures() figures {
	f := figures{
		Contest: r.Contest, RateBits: int64(r.Rate), Contender: r.Contender,
		CUBICMegabits: megabits(r.CUBIC.Goodput), RivalMegabits: megabits(r.Rival.Goodput),
		PingsSent: r.Pings.Sent, PingsLost: r.Pings.Sent - len(r.Pings.RTTs), BasePing: millis(r.BasePing), Missed: r.Missed,
		CUBICDelay: r.CUBIC.meanDelay(r.BasePing), RivalDelay: r.Rival.meanDelay(r.BasePing), Classes: classes(r.Final),
	}
	if len(r.Pings.RTTs) > 0 {
		f.PingMedian, f.PingP99 = new(millis(r.Pings.Median()-r.BasePing)), new(millis(r.Pings.Percentile(99)-r.BasePing))
	}
	if warm, final := classes(r.Warm)[l4sClass], f.Classes[l4sClass]; final.TxPackets > warm.TxPackets {
		waited := final.Delay.Mean*float64(final.TxPackets) - warm.Delay.Mean*float64(warm.TxPackets)
		f.L4SWait = new(waited / float64(final.TxPackets-warm.TxPackets))
	}
	return f
}

// classes returns those of the port towards the server.
func classes(s stats.Snapshot) map[string]stats.ClassStats {
	if len(s.Ports) < 2 {
		return nil
	}
	return s.Ports[1].Classes
}

// meanDelay is nil for flows that got nothing through, whose samples are stale.
func (s Share) meanDelay(base time.Duration) *float64 {
	if len(s.RTTs) == 0 || s.Goodput == 0 {
		return nil
	}
	var sum time.Duration
	for _, rtt := range s.RTTs {
		sum += rtt - base
	}
	return new(millis(sum) / float64(len(s.RTTs)))
}

func megabits(r units.Rate) float64  { return float64(r) / float64(units.Mbit) }
func millis(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }
