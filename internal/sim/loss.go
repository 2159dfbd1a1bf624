package sim

import (
	"math/rand/v2"
	"time"
)

// A lossChain is a link's Loss under way. It starts in the first state.
type lossChain struct {
	states Loss
	state  *LossState // nil on a link that loses nothing
	until  time.Duration
	// The states have a stream of their own, so that the bursts come at the same
	// times whatever the traffic.
	steps, draws *rand.Rand
}

func (c *lossChain) start(states Loss, random *rand.Rand) {
	if len(states) > 0 {
		c.states, c.steps, c.draws = states, random, newRandom(random.Uint64(), 0)
		c.enter(0)
	}
}

// drops reports whether a packet sent now is lost.
func (c *lossChain) drops(now time.Duration) bool { return c.state != nil && c.draw(now) }

func (c *lossChain) draw(now time.Duration) bool {
	for now >= c.until {
		c.enter(c.successor())
	}
	return c.draws.Float64() < c.state.Probability
}

func (c *lossChain) enter(i int) {
	c.state = &c.states[i]
	if len(c.states) == 1 || c.state.Stay <= 0 {
		c.until = never
	} else {
		c.until += c.state.Stay
	}
}

func (c *lossChain) successor() (next int) {
	draw := c.steps.Float64()
	for i, p := range c.state.Next {
		if p > 0 {
			next = i // the last possible state also takes what rounding leaves over
		}
		if draw -= p; draw < 0 {
			break
		}
	}
	return next
}
