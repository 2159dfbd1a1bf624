package service

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/remfwd/remfwd/internal/dataplane/stats"
)

func TestOverloadLog(t *testing.T) {
	const saturated = "warn cannot keep up: worker 0 on core 3 is saturated (100% busy) 1000"
	const stalled = "warn cannot keep up: worker 0 on core 3 was stalled (25% busy; long poll gaps: 1) 200"
	type second struct {
		missed, gaps uint64
		busy         float64
	}
	calm, stall, full := second{0, 0, 0.25}, second{200, 1, 0.25}, second{1000, 0, 1}
	times := func(n int, s ...second) []second { return slices.Repeat(s, n) }
	for _, tc := range []struct {
		name    string
		seconds []second
		want    []string
	}{
		{"trivial loss", times(99, second{1, 1, 1}), nil},
		{"one stall", append(times(1, stall), times(99, calm)...), []string{"2 " + stalled, "31 info keeping up again 200"}},
		{
			"saturation from mid-period", slices.Concat(times(1, stall), times(40, full), times(99, calm)),
			[]string{"2 " + saturated, "32 " + saturated, "71 info keeping up again 40200"},
		},
		{"coming and going", times(20, stall, calm, calm), []string{"2 " + stalled, "34 " + stalled}},
		{
			"two overloads", times(2, append(times(1, full), times(39, calm)...)...),
			[]string{"2 " + saturated, "31 info keeping up again 1000", "42 " + saturated, "71 info keeping up again 1000"},
		},
	} {
		core, logs := observer.New(zap.InfoLevel)
		l := overloadLog{log: zap.New(core)}
		port, worker := stats.Port{Name: "lan"}, stats.Worker{Core: 3, LongestPollGapSeconds: 0.2}
		var got []string
		for at, s := range append([]second{calm}, tc.seconds...) {
			port.RxPackets, port.RxMissed = port.RxPackets+1000, port.RxMissed+s.missed
			worker.BusySeconds, worker.LongPollGaps = worker.BusySeconds+s.busy, worker.LongPollGaps+s.gaps
			l.observe(stats.Snapshot{ElapsedSeconds: float64(at), Ports: []stats.Port{port}, Workers: []stats.Worker{worker}})
			for _, e := range logs.TakeAll() {
				got = append(got, fmt.Sprintf("%d %v %s %v", at, e.Level, e.Message, e.ContextMap()["missed"]))
				if fields := e.ContextMap(); e.Level == zap.WarnLevel && (fields["port"] != "lan" || fields["remedy"] == "") {
					t.Errorf("%s: fields %v", tc.name, fields)
				}
			}
		}
		if !slices.Equal(got, tc.want) {
			t.Errorf("%s:\n got %q\nwant %q", tc.name, got, tc.want)
		}
	}
}

func TestAShortOverloadAfterIdlenessIsWarnedOf(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		core, logs := observer.New(zap.WarnLevel)
		start := time.Now()
		stop := watchForOverload(func() stats.Snapshot {
			elapsed := time.Since(start).Seconds()
			busy := max(elapsed-10.5, 0)
			return stats.Snapshot{
				ElapsedSeconds: elapsed, Workers: []stats.Worker{{BusySeconds: busy}},
				Ports: []stats.Port{{RxPackets: uint64(1e5 * busy), RxMissed: uint64(1e3 * busy)}},
			}
		}, zap.New(core))
		time.Sleep(12500 * time.Millisecond) // on the bubble's fake clock
		if stop(); logs.FilterMessageSnippet("saturated").Len() != 1 {
			t.Errorf("2 s into an overload, the log holds %v", logs.All())
		}
	})
}

func TestAWorkerThatShedsIsWarnedOfTwiceAMinute(t *testing.T) {
	for behind, want := range map[uint64]int{850_000: 0, 950_000: 2} {
		core, logs := observer.New(zap.InfoLevel)
		l := overloadLog{log: zap.New(core)}
		for at := range uint64(60) {
			l.observe(stats.Snapshot{ElapsedSeconds: float64(at), Workers: []stats.Worker{{}, {RxPackets: at * 1e6, RxBehindPackets: at * behind}}})
		}
		if got := logs.FilterMessageSnippet("at its limit").FilterField(zap.Int("worker", 1)).Len(); got != want {
			t.Errorf("with %d of a million behind, %d warnings, want %d", behind, got, want)
		}
	}
}
