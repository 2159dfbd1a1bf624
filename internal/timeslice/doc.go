// Package timeslice keeps busy threads of the control side from holding up the workers.
//
// Go's runtime stops a worker every 10 ms and at each step of a collection, and needs another
// thread to resume it. On a core that a reload or the collector has filled, that thread would wait
// for the kernel's next tick: up to 4 ms, which is longer than a receive ring lasts.
package timeslice

import "runtime"

// AddProcessors leaves the runtime enough processors beside the workers, which never yield.
func AddProcessors(workers int) {
	const beside = 3 // for Preempt, the collector, and all else
	// The collector takes a quarter of them. If that is no whole number, it takes turns on the workers' too.
	runtime.GOMAXPROCS((max(runtime.GOMAXPROCS(0), workers+beside) + 3) / 4 * 4)
}
