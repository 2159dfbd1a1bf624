package sim

import (
	"syscall"
	"testing"
	"time"
)

// processorTime returns what a run costs, collector included. Unlike the time on
// the clock, it leaves out the machine's other work.
func processorTime(b *testing.B, c chain) time.Duration {
	b.Helper()
	used := func() time.Duration {
		var usage syscall.Rusage
		if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
			b.Fatal(err)
		}
		return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	}
	s, before := c.scenario(b), used()
	run(b, s)
	return used() - before
}

func BenchmarkSingleLinkAgainstNS2(b *testing.B) {
	arguments, _ := readTable(b, "single-link")
	c := parseChain(b, "rem", "ecn", arguments)
	if !*full {
		c.seconds /= 10
	}
	var ours, theirs time.Duration
	for b.Loop() {
		_, took := c.runNS2(b)
		theirs += took
		ours += processorTime(b, c)
	}
	b.ReportMetric(ours.Seconds()/float64(b.N), "cpu-s")
	b.ReportMetric(theirs.Seconds()/float64(b.N), "ns2-cpu-s")
	b.ReportMetric(float64(theirs)/float64(ours), "times-faster")
}

func BenchmarkTenTimesTheFlowsAndRate(b *testing.B) {
	var small, large time.Duration
	for b.Loop() {
		small += processorTime(b, parseChain(b, "rem", "ecn", "64 120 1 16 5 1 0:0:80:20"))
		large += processorTime(b, parseChain(b, "rem", "ecn", "640 1200 1 16 5 1 0:0:80:200"))
	}
	b.ReportMetric(float64(large)/float64(small), "times-the-cost")
}
