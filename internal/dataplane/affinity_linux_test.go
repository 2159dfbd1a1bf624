package dataplane

import (
	"os"
	"strconv"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/remfwd/remfwd/internal/testbed/testenv"
	"github.com/remfwd/remfwd/internal/units"
)

func TestOnlyTheWorkerRunsOnItsCore(t *testing.T) {
	var allowed unix.CPUSet
	if err := unix.SchedGetaffinity(os.Getpid(), &allowed); err != nil || allowed.Count() < 2 {
		testenv.Missing(t, "this needs two cores")
	}
	core := 0
	for !allowed.IsSet(core) {
		core++
	}
	threads := func() (onCore, all int) {
		entries, _ := os.ReadDir("/proc/self/task")
		for _, thread := range entries {
			var set unix.CPUSet
			if id, _ := strconv.Atoi(thread.Name()); unix.SchedGetaffinity(id, &set) == nil {
				if all++; set.IsSet(core) {
					onCore++
				}
			}
		}
		return onCore, all
	}
	b := newTestBridge(t, testSettings("rem", units.Gbit), 1, 100, func(_ *testBridge, o *Options) { o.Workers[0].Core = core })
	if err := b.Start(); err != nil {
		t.Fatal(err)
	}
	if onCore, all := threads(); onCore != 1 {
		t.Errorf("%d of %d threads may run on the worker's core", onCore, all)
	}
	b.Stop()
	if onCore, all := threads(); onCore != all {
		t.Errorf("after the stop, only %d of %d threads may", onCore, all)
	}
}
