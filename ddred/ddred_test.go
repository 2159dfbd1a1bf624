package ddred

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

func TestInferUndoesEveryRoute(t *testing.T) {
	below := -1
	for _, initial := range []int{32, 64, 128, 255} {
		for hops := 0; initial-hops > below; hops++ {
			if got := Infer(uint8(initial - hops)); int(got) != hops {
				t.Errorf("%d hops from TTL %d inferred as %d", hops, initial, got)
			}
		}
		below = initial
	}
}

type queued struct {
	slot     Slot
	distance Distance
}

// scan finds the victim the slow way, in a queue that starts with its oldest packet.
func scan(queue []queued, arrival Distance, marked bool) (Slot, bool) {
	if len(queue) == 0 {
		return none, false
	}
	nearest := queue[0]
	for _, p := range queue {
		if p.distance <= nearest.distance {
			nearest = p
		}
	}
	if arrival == nearest.distance || arrival < nearest.distance && !marked {
		return none, false
	}
	return nearest.slot, true
}

func TestIndexMatchesALinearScan(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		// A few distances make ties common.
		distance := rapid.SampledFrom(rapid.SliceOfN(rapid.Uint8(), 1, 8).Draw(t, "distances"))
		var index Index
		var queue []queued
		for step := range 200 {
			room := 1 + step/8
			index.Grow(room)
			slot := Slot(rapid.IntRange(-1, room).Draw(t, "slot"))
			queue = slices.DeleteFunc(queue, func(p queued) bool { return p.slot == slot })
			if slot >= 0 && int(slot) < room && rapid.Bool().Draw(t, "add") {
				p := queued{slot, Distance(distance.Draw(t, "distance"))}
				queue = append(queue, p)
				index.Add(p.slot, p.distance)
			} else {
				index.Remove(slot)
			}
			arrival, marked := Distance(distance.Draw(t, "arrival")), rapid.Bool().Draw(t, "marked")
			want, wantFound := scan(queue, arrival, marked)
			if got, found := index.Victim(arrival, marked); found != wantFound || found && got != want {
				t.Fatalf("victim in %v is %d (%t), want %d (%t)", queue, got, found, want, wantFound)
			}
		}
	})
}
