package dataplane

import (
	"os"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/remfwd/remfwd/internal/timeslice"
)

// reserveCores moves the process's threads off the given cores, if it may use any
// other, until release. A scrape or the garbage collector would else take a worker's
// core for milliseconds. New threads inherit that, and workers then pin themselves.
// A failure costs only those stalls.
func reserveCores(cores []int) (release func()) {
	var allowed unix.CPUSet
	if unix.SchedGetaffinity(os.Getpid(), &allowed) != nil {
		return func() {}
	}
	others := allowed
	for _, core := range cores {
		if core >= 0 {
			others.Clear(core)
		}
	}
	if others == allowed || others.Count() == 0 {
		return func() {}
	}
	moveThreads(&others)
	return func() { moveThreads(&allowed) }
}

// moveThreads goes round again if a thread has started meanwhile.
func moveThreads(to *unix.CPUSet) {
	moved := map[string]bool{}
	for before := -1; before < len(moved); {
		before = len(moved)
		threads, _ := os.ReadDir("/proc/self/task")
		for _, thread := range threads {
			if id, err := strconv.Atoi(thread.Name()); err == nil && !moved[thread.Name()] {
				moved[thread.Name()] = true
				_ = unix.SchedSetaffinity(id, to)
				timeslice.Shorten(id)
			}
		}
	}
}
