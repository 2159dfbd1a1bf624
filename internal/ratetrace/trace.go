// Package ratetrace holds a link's capacity over time, and reads it from
// Mahimahi's files and from CSV rows of time and rate.
package ratetrace

import (
	"math"
	"slices"
	"sort"
	"time"

	"github.com/remfwd/remfwd/internal/units"
)

// A Trace is a series of constant rates, which starts again at its end. Its mean is
// at least units.MinRate. It never changes, so any goroutine may read it.
type Trace struct {
	Name  string // the file's path
	knots []knot // the first is at 0, and the last ends the loop
	peak  units.Rate
}

// A knot is where the rate may change.
type knot struct {
	at       time.Duration
	capacity float64 // bytes, from the start of the loop
}

func newTrace(name string) *Trace { return &Trace{Name: name, knots: []knot{{}}} }

func (t *Trace) last() knot { return t.knots[len(t.knots)-1] }

// extend adds a stretch that carries so many bytes, up to a later time.
func (t *Trace) extend(until time.Duration, bytes float64) {
	last := t.last()
	t.peak = max(t.peak, rateOf(bytes, until-last.at))
	if n := len(t.knots); bytes == 0 && n > 1 && t.knots[n-2].capacity == last.capacity {
		t.knots = t.knots[:n-1] // an outage is one stretch
	}
	t.knots = append(t.knots, knot{until, last.capacity + bytes})
}

func rateOf(bytes float64, span time.Duration) units.Rate {
	return units.Rate(math.Round(min(8*bytes/span.Seconds(), float64(units.MaxRate))))
}

// Length returns the time of one loop.
func (t *Trace) Length() time.Duration { return t.last().at }

// Mean returns the mean rate of one loop.
func (t *Trace) Mean() units.Rate { return rateOf(t.last().capacity, t.Length()) }

// Peak returns the highest rate.
func (t *Trace) Peak() units.Rate { return t.peak }

// Equal reports whether two traces, of which either may be nil, give the same rates.
func (t *Trace) Equal(other *Trace) bool {
	return t == other || t != nil && other != nil && slices.Equal(t.knots, other.knots)
}

// Capacity returns the bytes that the link can send between two times, which are not negative.
func (t *Trace) Capacity(from, to time.Duration) float64 {
	length := t.Length()
	return float64(to/length-from/length)*t.last().capacity + t.intoLoop(to%length) - t.intoLoop(from%length)
}

// RateBetween returns the mean rate from one time to a later one.
func (t *Trace) RateBetween(from, to time.Duration) units.Rate {
	return rateOf(max(t.Capacity(from, to), 0), to-from)
}

func (t *Trace) intoLoop(at time.Duration) float64 {
	i := sort.Search(len(t.knots), func(i int) bool { return t.knots[i].at > at })
	before, after := t.knots[i-1], t.knots[i]
	return before.capacity + (after.capacity-before.capacity)*float64(at-before.at)/float64(after.at-before.at)
}

// Sent returns when the link has sent so many bytes, at least 1, that start onto it at a time.
func (t *Trace) Sent(start time.Duration, n units.Bytes) time.Duration {
	loop := t.last()
	goal := t.intoLoop(start%loop.at) + float64(n)
	loops := math.Ceil(goal/loop.capacity) - 1
	goal = min(max(goal-loops*loop.capacity, math.SmallestNonzeroFloat64), loop.capacity)
	i := sort.Search(len(t.knots), func(i int) bool { return t.knots[i].capacity >= goal })
	before, after := t.knots[i-1], t.knots[i]
	part := (goal - before.capacity) / (after.capacity - before.capacity)
	return max(start, start-start%loop.at+time.Duration(loops)*loop.at+before.at+time.Duration(part*float64(after.at-before.at)))
}
