package sim

import "time"

// longestBurst is what a paced sender may send at once, as time at its own rate.
const longestBurst = 250 * time.Microsecond

// A pacedRule is a windowRule that also spreads its packets out.
type pacedRule interface {
	// gap returns the mean time from one packet to the next.
	gap() time.Duration
}

// A pacer holds a sender to its rule's gap.
type pacer struct {
	rule  pacedRule
	timer timer
	free  time.Duration // when the packets so far have had their gaps
}

// admit reports whether a packet may go now. If not, the timer fires when one may.
func (p *pacer) admit(now time.Duration) bool {
	gap := p.rule.gap()
	if p.free > now && p.free+gap > now+longestBurst {
		p.timer.reset(p.free - now)
		return false
	}
	p.free = max(p.free, now) + gap
	return true
}
