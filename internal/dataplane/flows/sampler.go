package flows

import (
	"math/rand/v2"
	"time"
)

// A Sampler takes at most about sampleBudget events in a sampleEpoch: 200,000 a second.
const (
	sampleEpoch  = 10 * time.Millisecond
	sampleBudget = 2000
)

// A Sampler picks which events to count, so that counting takes a bounded part of a
// worker's time. It picks all of them while they are few. The gaps are random, since
// a round robin would keep step with a fixed one. A nil Sampler picks every event.
type Sampler struct {
	random     rand.PCG
	stride     uint64 // the mean gap that was drawn last, a power of 2
	skip       int    // events to pass over before the next pick
	epochStart time.Duration
	picked     int // in this epoch
}

// NewSampler returns one that starts by picking every event.
func NewSampler(seed uint64) *Sampler { return &Sampler{random: *rand.NewPCG(seed, 0), stride: 1} }

// Next looks at the events from index i up to n, and returns the index of the first
// pick and how many events it stands for. With no pick it returns n.
func (s *Sampler) Next(i, n int, now time.Duration) (pick int, weight uint64) {
	if s == nil {
		return i, 1
	}
	if s.skip >= n-i {
		s.skip -= n - i
		return n, 0
	}
	pick, weight = i+s.skip, s.stride
	s.adapt(now)
	s.skip = int(s.random.Uint64() % (2*s.stride - 1))
	return pick, weight
}

func (s *Sampler) adapt(now time.Duration) {
	s.picked++
	switch over := now-s.epochStart >= sampleEpoch; {
	case !over && s.picked <= sampleBudget:
		return
	case now-s.epochStart < sampleEpoch/8: // far too many: every step down to the budget delays the worker
		s.stride *= 4
	case !over:
		s.stride *= 2
	case s.picked < sampleBudget/4:
		s.stride = max(s.stride/2, 1)
	}
	s.epochStart, s.picked = now, 0
}
