package stats

import (
	"strings"
	"testing"
)

// reading has one port that received a million packets a second.
func reading(seconds float64, missed uint64, workers ...Worker) Snapshot {
	return Snapshot{ElapsedSeconds: seconds, Workers: workers, Ports: []Port{{Name: "lan", RxPackets: uint64(seconds * 1e6), RxMissed: missed}}}
}

func worker(core int, busy, longestGap float64, longGaps uint64) Worker {
	return Worker{Core: core, BusySeconds: busy, LongestPollGapSeconds: longestGap, LongPollGaps: longGaps}
}

func TestDiagnose(t *testing.T) {
	was := reading(10, 500, worker(2, 5, 0.004, 7), worker(-1, 5, 0.004, 7))
	light := worker(-1, 5.1, 0.004, 7)
	for _, tc := range []struct {
		name           string
		missed         uint64
		first, second  Worker
		reason, remedy string
	}{
		{"busy without loss", 0, worker(2, 6, 0.004, 7), light, "", ""},
		{"a trivial share", 1001, worker(2, 6, 0.004, 7), light, "", ""},
		{"just over trivial", 1002, worker(2, 6, 0.004, 7), light, "worker 0 on core 2 is saturated (100% busy)", "other workers have time"},
		{"all saturated", 1e6, worker(2, 5.92, 0.004, 7), worker(-1, 5.97, 0.004, 9), "worker 1 is saturated (97% busy)", "add --cores"},
		{"saturated and stalled", 1e6, worker(2, 6, 0.2, 8), worker(-1, 5.8, 0.004, 7), "worker 0 on core 2 is saturated (100% busy)", "add --cores"},
		{"a record gap", 2e5, worker(2, 5.4, 0.2, 8), light, "worker 0 on core 2 was stalled (25% busy; long poll gaps: 1, longest 200ms)", "give it an isolated"},
		{"an old record", 9000, worker(2, 5.6, 0.004, 7), worker(-1, 5.3, 0.004, 10), "worker 1 was stalled (30% busy; long poll gaps: 3)", "give it an isolated"},
		{"a stall counted as busy", 1e6, worker(2, 5.96, 0.95, 8), light, "worker 0 on core 2 was stalled (20% busy; long poll gaps: 1, longest 950ms)", "give it an isolated"},
		{"a stall longer than the period", 1e6, worker(2, 8, 3, 8), light, "worker 0 on core 2 was stalled (0% busy; long poll gaps: 1, longest 3s)", "give it an isolated"},
		{"no gaps", 9000, worker(2, 5.3, 0.004, 7), light, "no worker was saturated (at most 30% busy) or seen to stall", "run with spin=true"},
		{"gaps too short for the loss", 1e6, worker(2, 5.3, 0.004, 8), light, "no worker was saturated (at most 30% busy) or seen to stall", "run with spin=true"},
	} {
		o := Diagnose(was, reading(11, 500+tc.missed, tc.first, tc.second))
		if o.Reason() != tc.reason || !strings.HasPrefix(o.Remedy(), tc.remedy) || (o == Overload{}) != (tc.reason == "") {
			t.Errorf("%s: %q, %q; want %q, %q", tc.name, o.Reason(), o.Remedy(), tc.reason, tc.remedy)
		}
	}
}

func TestDiagnoseNamesTheWorstPort(t *testing.T) {
	was := Snapshot{Ports: make([]Port, 4), Workers: []Worker{{}}}
	o := Diagnose(was, Snapshot{ElapsedSeconds: 1, Workers: was.Workers, Ports: []Port{
		{Name: "busy", RxPackets: 1e7, RxMissed: 2e4},
		{Name: "worst", RxPackets: 300, RxMissed: 100},
		{Name: "too few", RxMissed: 9},
		{Name: "idle"},
	}})
	if o.Port != "worst" || o.Missed != 100 || o.MissedShare != 0.25 {
		t.Errorf("got %+v", o)
	}
}

func TestDiagnoseNeedsOneRunWithWorkers(t *testing.T) {
	for name, pair := range map[string][2]Snapshot{
		"no earlier reading": {{}, reading(1, 1e6, Worker{})},
		"no time between":    {reading(1, 0, Worker{}), reading(1, 1e6, Worker{})},
		"counts went back":   {reading(1, 1e6, Worker{}), reading(2, 5, Worker{})},
		"a replay":           {reading(1, 0), reading(2, 1e6)},
	} {
		if o := Diagnose(pair[0], pair[1]); o != (Overload{}) {
			t.Errorf("%s: %+v", name, o)
		}
	}
}

func TestOverloadWatch(t *testing.T) {
	var watch OverloadWatch
	stalled := worker(0, 0, 0.05, 1)
	for _, step := range []struct {
		name string
		now  Snapshot
		want Cause
	}{
		{"the first reading", reading(1, 0, Worker{}), KeepingUp},
		{"a stall whose misses are not yet read", reading(2, 0, stalled), KeepingUp},
		{"too soon to judge", reading(2.25, 5e4, stalled), KeepingUp},
		{"its misses", reading(3, 5e4, stalled), Stalled},
		{"too soon to withdraw", reading(3.25, 5e4, stalled), Stalled},
		{"misses long after it", reading(4, 1e5, stalled), Unexplained},
		{"no more misses", reading(5, 1e5, stalled), KeepingUp},
	} {
		if got := watch.Observe(step.now).Cause; got != step.want {
			t.Errorf("%s: cause %d, want %d", step.name, got, step.want)
		}
	}
}
