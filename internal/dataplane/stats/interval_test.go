package stats

import (
	"math"
	"testing"
	"time"
)

// The link is full and slow for 9 s. Then its rate doubles, and it is a quarter used for 1 s.
func TestSinceCoversOnlyTheInterval(t *testing.T) {
	c := Counters{Classes: new(Classes)}
	send := func(class Class, packets uint64, wait, span time.Duration, queued int64) {
		c.Sent.Merge(Traffic{packets, 1000 * packets})
		c.Charged += 1000 * packets
		c.Classes[class].Depart(wait, packets, 1000*packets)
		c.AddWaiting(queued, span)
		c.Marked, c.Dropped[DropAQM] = c.Marked+3, c.Dropped[DropAQM]+2
	}
	snapshot := func(elapsed time.Duration, capacity float64) Snapshot {
		copied := new(Counters)
		c.CopyTo(copied)
		return Snapshot{ElapsedSeconds: elapsed.Seconds(), Ports: []Port{copied.Port(elapsed, capacity)}, Workers: []Worker{{RxPackets: c.Sent.Packets}}}
	}
	send(ClassBulk, 900, 80*time.Millisecond, 9*time.Second, 8)
	before := snapshot(9*time.Second, 900e3)
	send(ClassSparse, 50, 2*time.Millisecond, time.Second, 1)
	after := snapshot(10*time.Second, 1100e3)

	in := after.Since(before)
	p := in.Ports[0]
	for name, pair := range map[string][2]float64{
		"seconds": {in.ElapsedSeconds, 1}, "received": {float64(in.Workers[0].RxPackets), 50},
		"sent": {float64(p.TxBytes), 50e3}, "marked": {float64(p.Marked), 3}, "dropped": {float64(p.TotalDropped()), 2},
		"utilization": {p.Utilization, 0.25}, "queue": {p.QueueMeanPackets, 1},
		"mean": {p.Delay.Mean, 2}, "p99": {p.Delay.P99, 2}, "max": {p.Delay.Max, 2},
		"new class": {p.Classes["sparse"].Delay.Mean, 2}, "idle class": {float64(p.Classes["bulk"].TxPackets), 0},
		"no time": {after.Since(after).Ports[0].Utilization, 0},
	} {
		if got, want := pair[0], pair[1]; !(math.Abs(got-want) <= 0.016*want) {
			t.Errorf("%s: got %v, want %v", name, got, want)
		}
	}
}

// A worker makes the copy.
func TestCopyingIntoClassesDoesNotAllocate(t *testing.T) {
	c, into := &Counters{Classes: new(Classes)}, &Counters{Classes: new(Classes)}
	c.Classes[ClassBulk].Depart(time.Millisecond, 3, 3000)
	if n := testing.AllocsPerRun(10, func() { c.CopyTo(into) }); n != 0 || into.Delays.Count() != 3 {
		t.Errorf("%v allocations, and %d delays; want 0 and 3", n, into.Delays.Count())
	}
}
