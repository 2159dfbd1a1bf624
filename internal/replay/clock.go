package replay

import "time"

const (
	// A gap is a leap of the capturing host's clock if it lasts over maxGap, or
	// over suspectGap and leapFactor times all that came before it, once there
	// have been settledPackets to judge by.
	maxGap         = time.Hour
	suspectGap     = time.Minute
	leapFactor     = 10
	settledPackets = 10

	// maxReordering is the longest step back that is not a new setting of the clock.
	maxReordering = time.Second
)

// stamp moves Span to the arrival of a packet with that timestamp.
func (t *Trace) stamp(at time.Time) {
	if at.IsZero() {
		t.Untimed++
		return
	}
	if t.first.IsZero() {
		t.first, t.latest, t.epoch = at, at, since1970(at)
	}
	gap := between(t.latest, at)
	if gap > maxReordering && !t.abandoned.IsZero() {
		// If the clock is back at its old setting, the step back was a stray timestamp.
		if resumed := at.Sub(t.abandoned); resumed > -maxReordering && resumed < gap {
			t.setClock(t.abandoned)
			gap, t.abandoned = resumed, time.Time{}
		}
	}
	switch {
	case gap < -maxReordering:
		t.Backward++
		if t.abandoned.IsZero() {
			t.abandoned = t.latest
		}
		t.setClock(at)
	case gap < 0:
		t.Backward++
	case gap > maxGap, gap > suspectGap && t.Packets > settledPackets && gap/leapFactor > t.Span:
		t.Leaps++
		t.setClock(at)
	default:
		t.Span += gap
		t.latest = at
	}
}

// setClock makes at the timestamp of the present. The output follows a leap
// ahead, and so keeps its times, but never goes behind the first timestamp.
func (t *Trace) setClock(at time.Time) {
	t.latest = at
	t.epoch = max(since1970(at.Add(-t.Span)), since1970(t.first))
}

// since1970 saturates 292 years away, far outside what an output can hold.
func since1970(at time.Time) time.Duration { return at.Sub(time.Unix(0, 0)) }

// between is to.Sub(from), without the cost of its overflow check for times that are close.
func between(from, to time.Time) time.Duration {
	if from.Unix() == to.Unix() {
		return time.Duration(to.Nanosecond() - from.Nanosecond())
	}
	return to.Sub(from)
}
