package replay

import (
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/subscriber"
)

// A baseline is what had been counted when the warm-up ended.
type baseline struct {
	stats        stats.Snapshot
	network      *subscriber.Network // a later one numbers its subscribers anew
	subscribers  []stats.SubscriberCounters
	weightedLoss uint64
}

// advanceTo runs the queue, and stops on the way at the end of the warm-up. It needs the lock.
func (r *Replay) advanceTo(now time.Duration) {
	if r.warmingUp && now >= r.warmUp {
		r.link.AdvanceTo(r.warmUp)
		readout := r.link.ReadSubscribers()
		r.baseline = baseline{r.stats(), readout.Network, readout.Subscribers, r.link.weightedLoss}
		if r.link.recorder != nil {
			r.link.recorder.byDistance = [256]DistanceCounts{}
		}
		r.endWarmUp()
	}
	r.link.AdvanceTo(now)
}

func (r *Replay) endWarmUp() {
	if r.warmingUp = false; r.byFlow != nil {
		r.counting = append(r.counting, r.byFlow)
		r.link.CountFlows(r.counting...)
	}
}

// WarmingUp reports whether the warm-up is still under way, so that nothing has been measured.
func (r *Replay) WarmingUp() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.warmingUp
}

// Measured is Stats without the warm-up.
func (r *Replay) Measured() stats.Snapshot {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.baseline.stats.Ports == nil {
		return r.stats()
	}
	return r.stats().Since(r.baseline.stats)
}

// WeightedLoss sums, over the IP packets dropped after the warm-up, the routers that each had reached, this one included.
func (r *Replay) WeightedLoss() uint64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.link.weightedLoss - r.baseline.weightedLoss
}
