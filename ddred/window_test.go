package ddred

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

// The queue is tail drop's: packets leave by the head, or as the victim of an arrival.
func TestWindowMatchesAScanOfTheNewest(t *testing.T) {
	type queued struct {
		slot     Slot
		distance Distance
		exempt   bool
	}
	testenv.Property(t, func(t *rapid.T) {
		const arrivals = 200
		window := rapid.IntRange(1, 12).Draw(t, "window")
		var x Index
		x.Grow(2 * arrivals)
		x.SetWindow(window)
		var queue []queued
		for slot := range Slot(arrivals) {
			p := queued{slot, Distance(rapid.IntRange(0, 5).Draw(t, "distance")), rapid.IntRange(0, 4).Draw(t, "exempt") == 0}
			want, nearest := -1, p.distance
			for i := len(queue) - 1; i >= max(len(queue)-window, 0); i-- {
				if !queue[i].exempt && queue[i].distance < nearest {
					want, nearest = i, queue[i].distance
				}
			}
			got, found := x.Victim(p.distance, false)
			if found != (want >= 0) || found && got != queue[want].slot {
				t.Fatalf("%+v meets %+v: victim %d (%t), want place %d", p, queue, got, found, want)
			}
			if leaver := max(want, 0); len(queue) > 0 && rapid.Bool().Draw(t, "one leaves") {
				x.Remove(queue[leaver].slot)
				queue = slices.Delete(queue, leaver, leaver+1)
			}
			if i := rapid.IntRange(0, 20).Draw(t, "one moves"); i < len(queue) {
				x.Move(queue[i].slot, arrivals+slot)
				queue[i].slot = arrivals + slot
			}
			queue = append(queue, p)
			if x.Add(slot, p.distance); p.exempt {
				x.Exempt(slot)
			}
		}
	})
}
