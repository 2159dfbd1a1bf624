package stats

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

const (
	// A port's misses are trivial below either of these.
	leastMissed, leastMissedShare = 10, 0.001
	// saturatedLoad leaves room for the two readings' own jitter.
	saturatedLoad = 0.9
	// spareLoad is a worker that could take on much of a saturated one's traffic.
	spareLoad = 0.5
	// burstiness is how far above its mean the traffic may have been during a stall.
	burstiness = 10
)

// A Cause is why packets were missed. A greater one rests on stronger evidence.
type Cause uint8

// The causes.
const (
	KeepingUp   Cause = iota // no more than a trivial share was missed
	Unexplained              // no worker was saturated or seen to stall
	Stalled                  // a worker had time to spare, but stopped polling
	Saturated                // a worker had no time to spare
)

// An Overload describes a period in which packets were lost before a worker read them.
type Overload struct {
	Cause Cause
	// Port missed the greatest share of its arrivals. It is the user's text.
	Port        string
	Missed      uint64
	MissedShare float64
	// Worker is the one to blame, or else the busiest.
	Worker WorkerLoad
	// Uneven says that, beside a saturated worker, another had time to spare.
	Uneven bool
}

// A WorkerLoad is what one worker did in a period.
type WorkerLoad struct {
	Index, Core int
	Busy        float64 // 0 to 1, leaving out LongestGap
	LongGaps    uint64
	// LongestGap is 0 unless the worker's record was set in this period.
	LongestGap time.Duration

	mostStalled float64 // an upper bound, in seconds
}

// Diagnose says whether the workers kept up between two snapshots, and if not,
// why. It gives the zero Overload for snapshots that are not of one run.
func Diagnose(was, now Snapshot) Overload {
	seconds := now.ElapsedSeconds - was.ElapsedSeconds
	if seconds <= 0 || len(now.Workers) == 0 || len(was.Workers) != len(now.Workers) || len(was.Ports) != len(now.Ports) {
		return Overload{}
	}
	o := worstPort(was.Ports, now.Ports)
	if o.Missed == 0 {
		return Overload{}
	}
	loads := make([]WorkerLoad, len(now.Workers))
	for i := range loads {
		loads[i] = loadBetween(i, was.Workers[i], now.Workers[i], seconds)
	}
	busiest := slices.MaxFunc(loads, func(a, b WorkerLoad) int { return cmp.Compare(a.Busy, b.Busy) })
	stalled := slices.MaxFunc(loads, func(a, b WorkerLoad) int { return cmp.Compare(a.mostStalled, b.mostStalled) })
	switch {
	case busiest.Busy >= saturatedLoad:
		o.Cause, o.Worker = Saturated, busiest
		o.Uneven = slices.ContainsFunc(loads, func(l WorkerLoad) bool { return l.Busy < spareLoad })
	case stalled.mostStalled*burstiness >= o.MissedShare*seconds: // every machine has a few gaps too short to matter
		o.Cause, o.Worker = Stalled, stalled
	default:
		o.Cause, o.Worker = Unexplained, busiest
	}
	return o
}

// worstPort judges each port alone, so that a busy one cannot hide another's loss.
func worstPort(was, now []Port) (worst Overload) {
	for i, p := range now {
		missed := growth(was[i].RxMissed, p.RxMissed)
		if missed < leastMissed {
			continue
		}
		share := float64(missed) / float64(missed+growth(was[i].RxPackets, p.RxPackets))
		if share > max(leastMissedShare, worst.MissedShare) {
			worst = Overload{Port: p.Name, Missed: missed, MissedShare: share}
		}
	}
	return worst
}

func loadBetween(index int, was, now Worker, seconds float64) WorkerLoad {
	l := WorkerLoad{Index: index, Core: now.Core, LongGaps: growth(was.LongPollGaps, now.LongPollGaps)}
	l.mostStalled = float64(l.LongGaps) * min(now.LongestPollGapSeconds, seconds)
	busy := now.BusySeconds - was.BusySeconds
	if gap := now.LongestPollGapSeconds; l.LongGaps > 0 && gap > was.LongestPollGapSeconds {
		l.LongestGap = time.Duration(gap * float64(time.Second)).Round(time.Microsecond)
		// A stall within a turn counts as busy, and a long one would pass for saturation.
		busy, seconds = busy-gap, seconds-gap
	}
	if busy > 0 && seconds > 0 {
		l.Busy = min(busy/seconds, 1)
	}
	return l
}

func growth(from, to uint64) uint64 { return to - min(from, to) }

// Reason says what the worker did. It holds none of the user's text.
func (o Overload) Reason() string {
	w := o.Worker
	name := fmt.Sprintf("worker %d", w.Index)
	if w.Core >= 0 {
		name += fmt.Sprintf(" on core %d", w.Core)
	}
	switch o.Cause {
	case Saturated:
		return fmt.Sprintf("%s is saturated (%.0f%% busy)", name, 100*w.Busy)
	case Stalled:
		gaps := fmt.Sprintf("long poll gaps: %d", w.LongGaps)
		if w.LongestGap > 0 {
			gaps += fmt.Sprintf(", longest %v", w.LongestGap)
		}
		return fmt.Sprintf("%s was stalled (%.0f%% busy; %s)", name, 100*w.Busy, gaps)
	case Unexplained:
		return fmt.Sprintf("no worker was saturated (at most %.0f%% busy) or seen to stall", 100*w.Busy)
	default:
		return ""
	}
}

// Remedy says what to do about the Reason.
func (o Overload) Remedy() string {
	const shorterQueue = "shorten the queue (limit, rem.target)"
	switch {
	case o.Cause == Saturated && o.Uneven:
		return "other workers have time: check that RSS spreads the flows, or " + shorterQueue
	case o.Cause == Saturated:
		return "add --cores for RSS to spread the flows over, or " + shorterQueue
	case o.Cause == Stalled:
		return "give it an isolated core (--cores, isolcpus), and run with spin=true"
	case o.Cause == Unexplained:
		return "run with spin=true, and add --cores if traffic is bursty; the log names any frames that a port cannot take"
	default:
		return ""
	}
}
