package aqm

import "time"

// CoDel is Controlled Delay, RFC 8289. It belongs to one queue, which consults
// it for each packet that reaches the head. Its parameters may change at any time.
type CoDel struct {
	Target   time.Duration // the RFC advises 5 ms
	Interval time.Duration // and 100 ms

	above      bool          // the delay has been over the target without a break
	aboveUntil time.Duration // when that will have lasted an interval
	dropping   bool          // the RFC's dropping state, in which a signal may also be a mark
	next       time.Duration // of the next signal
	// Signals since the dropping state began, and the count that it began with.
	count, lastCount int64
}

// Depart judges a packet that waited for sojourn. nearlyEmpty says that no more
// than one full-sized packet waits behind it. The verdict is Pass or Mark.
func (c *CoDel) Depart(now, sojourn time.Duration, nearlyEmpty bool) Verdict {
	switch standing := c.standingQueue(now, sojourn, nearlyEmpty); {
	case !standing:
		c.dropping = false
		return Pass
	case !c.dropping:
		// Soon after leaving the dropping state, resume at the rate that ended it.
		resumed := c.count - c.lastCount
		if c.count = 1; resumed > 1 && now-c.next < 16*c.Interval {
			c.count = resumed
		}
		c.dropping, c.lastCount, c.next = true, c.count, now+c.gap()
		return Mark
	case now >= c.next:
		c.count = min(c.count+1, 1<<30)
		c.next += c.gap()
		return Mark
	default:
		return Pass
	}
}

func (c *CoDel) standingQueue(now, sojourn time.Duration, nearlyEmpty bool) bool {
	if sojourn < c.Target || nearlyEmpty {
		c.above = false
		return false
	}
	if !c.above {
		c.above, c.aboveUntil = true, now+c.Interval
	}
	return now >= c.aboveUntil
}

// gap is the control law, interval/√count.
func (c *CoDel) gap() time.Duration {
	return time.Duration(mulDiv(int64(c.Interval), 1<<16, sqrt(c.count<<32)))
}
