package main

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
)

func TestEachSimulationOfAStudyEqualsTheSameAlone(t *testing.T) {
	args := []string{scenarioFile(t, quarterFull), "--json", "--set", "flows.source=cubic", "--set", "flows.count=3", "--warm-up", "1500ms"}
	var want strings.Builder
	for run := range 8 {
		aqm, rtt, seed := []string{"rem", "red"}[run/4], []string{"10ms", "50ms"}[run/2%2], fmt.Sprint(9+run%2)
		alone := mustRunSim(t, append(args, "--aqm", aqm, "--set", "flows.rtt="+rtt, "--seed", seed)...)
		want.WriteString(strings.ReplaceAll(alone, "}\n", `,"vary":{"flows.rtt":"`+rtt+`"},"seed":`+seed+"}\n"))
	}
	if got := mustRunSim(t, append(args, "--aqm", "rem,red", "--vary", "flows.rtt=10ms,50ms", "--seed", "9", "--seeds", "2")...); got != want.String() {
		t.Errorf("got  %.3000s\nwant %.3000s", got, &want)
	}
}

func TestAStudyLeavesOutTheWarmUp(t *testing.T) {
	// A flood fills the queue in the first second, and it has drained by the second.
	scenario := scenarioFile(t, quarterFull+"[[flows]]\nfrom = '<a>'\nto = 'b'\nsource = 'constant'\nrate = '20mbit'\nspread = '0s'\nstop = '1s'\n")
	path := filepath.Join(t.TempDir(), "runs.csv")
	mustRunSim(t, scenario, "--vary", "flows.0.rate=2mbit,4mbit", "--warm-up", "2s", "--csv", path)
	rows := readCSV(t, path)
	for i, want := range []string{"25 0 0", "50 0 0"} {
		if got := fmt.Sprintf("%.2s %s %s", rows[i]["utilization_percent"], rows[i]["dropped_percent"], rows[i]["delay_p99_ms"]); got != want {
			t.Errorf("got %q, want %q, in %v", got, want, rows[i])
		}
	}
	if status, _, stderr := runSim(scenario, "--vary", "duration=9s,1s", "--warm-up", "2s"); status != 2 || !strings.Contains(stderr, "with duration=1s: --warm-up 2s leaves nothing") {
		t.Errorf("exit status %d: %s", status, stderr)
	}
}
