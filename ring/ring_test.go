package ring

import (
	"math"
	"runtime"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

func TestCapacityRoundsUp(t *testing.T) {
	for asked, want := range map[int]int{-1: 1, 0: 1, 1: 1, 2: 2, 3: 4, 64: 64, 65: 128} {
		if got := New[int](asked).Cap(); got != want {
			t.Errorf("New(%d) holds %d, want %d", asked, got, want)
		}
	}
}

func TestRingMatchesASlice(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		r := New[int](rapid.IntRange(1, 32).Draw(t, "capacity"))
		start := math.MaxUint64 - rapid.Uint64Range(0, 100).Draw(t, "values until the counters wrap")
		r.pushed.Store(start)
		r.popped.Store(start)
		var model []int
		for range 50 {
			in := rapid.SliceOfN(rapid.Int(), 0, 40).Draw(t, "push")
			fits := min(len(in), r.Cap()-len(model))
			model = append(model, in[:fits]...)
			if n := r.Push(in); n != fits || r.Len() != len(model) {
				t.Fatalf("pushed %d to hold %d, want %d and %d", n, r.Len(), fits, len(model))
			}
			out := make([]int, rapid.IntRange(0, 40).Draw(t, "pop"))
			want := model[:min(len(out), len(model))]
			if got := out[:r.Pop(out)]; !slices.Equal(got, want) {
				t.Fatalf("popped %v, want %v", got, want)
			}
			model = model[len(want):]
		}
	})
}

func TestTwoGoroutinesLoseAndRepeatNothing(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		r := New[int](rapid.IntRange(1, 256).Draw(t, "capacity"))
		pushSize, popSize := rapid.IntRange(1, 64).Draw(t, "push"), rapid.IntRange(1, 64).Draw(t, "pop")
		values := make([]int, 2000)
		for i := range values {
			values[i] = i + 1
		}
		done := make(chan struct{})
		go func() {
			defer close(done)
			for rest := values; len(rest) > 0; runtime.Gosched() {
				rest = rest[r.Push(rest[:min(pushSize, len(rest))]):]
			}
		}()
		var got []int
		for burst, ended := make([]int, popSize), false; !ended || r.Len() > 0; runtime.Gosched() {
			got = append(got, burst[:r.Pop(burst)]...)
			select {
			case <-done:
				ended = true
			default:
			}
		}
		if !slices.Equal(got, values) {
			t.Fatalf("popped %v, want 1 to %d in order", got, len(values))
		}
	})
}

func TestBurstsDoNotAllocate(t *testing.T) {
	r, burst := New[int](8), make([]int, 5)
	if n := testing.AllocsPerRun(100, func() { r.Push(burst); r.Pop(burst) }); n != 0 {
		t.Errorf("%g allocations a burst", n)
	}
}
