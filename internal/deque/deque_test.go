package deque

import (
	"math/rand/v2"
	"testing"
)

func TestBehavesAsASlice(t *testing.T) {
	var d Deque[int]
	var want []int
	random := rand.New(rand.NewPCG(1, 2))
	for step := range 20_000 {
		switch choice := random.IntN(1000); {
		case choice == 0:
			d.Clear()
			want = nil
		case choice < 5:
			d.Reserve(random.IntN(3000))
		case choice < 600 || len(want) == 0:
			d.Push(step)
			want = append(want, step)
		default:
			if got := d.Pop(); got != want[0] {
				t.Fatalf("step %d: popped %d, want %d", step, got, want[0])
			}
			want = want[1:]
		}
		if i := len(want) / 2; d.Len() != len(want) || len(want) > 0 && *d.At(i) != want[i] {
			t.Fatalf("step %d: %d items, want %d, or the middle one differs", step, d.Len(), len(want))
		}
	}
}

func TestReservedRoomNeedsNoAllocation(t *testing.T) {
	var d Deque[int]
	d.Reserve(2000)
	if n := testing.AllocsPerRun(1, func() {
		for i := range 1000 {
			d.Push(i)
		}
	}); n != 0 || d.Len() != 2000 {
		t.Errorf("%v allocations for %d items", n, d.Len())
	}
}
