package timeslice

import (
	"runtime"
	"testing"
)

// A goroutine that the runtime cannot stop would hang the whole process here, the workers too.
func TestCollectionsFinishWhilePreempting(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	defer Preempt()()
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for range 50 {
		runtime.GC()
	}
	if runtime.ReadMemStats(&after); after.NumGC-before.NumGC < 50 {
		t.Errorf("%d collections of 50", after.NumGC-before.NumGC)
	}
}

func TestTheCollectorGetsWholeProcessors(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, tc := range []struct{ cores, workers, want int }{{2, 1, 4}, {2, 2, 8}, {6, 2, 8}, {16, 15, 20}, {64, 16, 64}} {
		runtime.GOMAXPROCS(tc.cores)
		if AddProcessors(tc.workers); runtime.GOMAXPROCS(0) != tc.want {
			t.Errorf("%d workers on %d cores: %d processors, want %d", tc.workers, tc.cores, runtime.GOMAXPROCS(0), tc.want)
		}
	}
}
