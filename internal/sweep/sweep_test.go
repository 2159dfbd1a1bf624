package sweep

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/sim"
	"github.com/remfwd/remfwd/internal/units"
)

func TestVerdict(t *testing.T) {
	o := func(percent, p99 float64) Outcome { return Outcome{Utilization: percent / 100, P99Millis: p99} }
	for _, tc := range []struct {
		rem, pi2, codel Outcome
		baseline        string
		want            Verdict
		underFloor      bool
	}{
		{o(98.1, 9), o(99, 9), o(95, 5), "pi2", Won, false},
		{o(97.9, 9), o(99, 9), o(95, 5), "pi2", LostUtilization, false},
		{o(100, 7), o(99, 9), o(98.95, 5), "codel", LostDelay, false},
		{o(100, 7), o(98.95, 5), o(99, 9), "pi2", LostDelay, false},
		{o(80, 10), o(85, 5), o(90, 9), "codel", LostBoth, true},
	} {
		r := Result{REM: tc.rem, PI2: tc.pi2, CoDel: tc.codel}
		if _, baseline := r.Baseline(); baseline != tc.baseline || r.Verdict() != tc.want || r.underFloor() != tc.underFloor {
			t.Errorf("%+v: %q against %s, under the floor %t", tc, r.Verdict(), baseline, r.underFloor())
		}
	}
}

func TestEveryCellIsValidAndLeavesEachFlowAWindow(t *testing.T) {
	cells, err := Cells(math.MaxUint64)
	if err != nil || len(cells) != 80 {
		t.Fatalf("%d cells, %v; want 80", len(cells), err)
	}
	if _, err := NewPlan(cells, nil, nil); err != nil {
		t.Error(err)
	}
	for _, c := range cells {
		if window := float64(c.Rate) * (c.RTT.Seconds() + 0.005) / 12000 / float64(c.Flows); window < 3 {
			t.Errorf("%+v: a window of %.1f packets", c, window)
		}
	}
}

func TestStepsFallInTheMeasurement(t *testing.T) {
	for _, c := range stepCells(Cell{Rate: 100 * units.Mbit, RTT: stepRTT, Seconds: 8}) {
		s, err := c.scenario("rem", nil)
		if err != nil {
			t.Fatal(err)
		}
		last := s.Flows[len(s.Flows)-1]
		at := last.Start + last.Stop
		for _, change := range s.Links[0].RateChanges {
			at += change.At
		}
		if at.Seconds() != 5 || s.ReportEvery.Seconds() != 4 {
			t.Errorf("%s: a step at %v, in periods of %v", c.Load, at, s.ReportEvery)
		}
	}
}

func TestOverridesReachOnlyREMAndBaselinesAreReused(t *testing.T) {
	cells := []Cell{{Rate: 10 * units.Mbit, RTT: shortRTT, Load: Many, Flows: 4, Source: sim.CUBIC, ECN: true, Seconds: 10}}
	sweep := func(earlier Results, overrides ...config.Assignment) Results {
		plan, err := NewPlan(cells, overrides, earlier)
		if err != nil {
			t.Fatal(err)
		}
		results, err := plan.Run(t.Context(), nil)
		if err != nil {
			t.Fatal(err)
		}
		return results
	}
	first, bloated := sweep(nil), sweep(nil, config.Assignment{Key: "aqm", Value: "droptail"})
	if a, b := first[0], bloated[0]; b.REM.P99Millis < 100 || a.PI2 != b.PI2 || a.CoDel != b.CoDel {
		t.Errorf("by default %+v, and with tail drop %+v", a, b)
	}

	first[0].PI2.P99Millis = 123
	var saved bytes.Buffer
	if err := first.WriteJSON(&saved); err != nil {
		t.Fatal(err)
	}
	earlier, err := ReadJSON(&saved)
	if again := sweep(earlier); err != nil || !slices.Equal(again, first) {
		t.Errorf("got %+v, %v; want %+v", again, err, first)
	}
}

func TestDocsShowLostCells(t *testing.T) {
	dir, baseline := t.TempDir(), Outcome{1, 5, 8}
	if err := (Results{{Cell{Rate: units.Gbit}, Outcome{0.5, 1, 2}, baseline, baseline}}).WriteDocs(dir); err != nil {
		t.Fatal(err)
	}
	page, err := os.ReadFile(filepath.Join(dir, "sweep.md"))
	for _, want := range []string{"wins 0 of 1", "utilisation: 1.", "## Cells lost", "lost: utilisation"} {
		if !strings.Contains(string(page), want) {
			t.Errorf("no %q in %q, %v", want, page, err)
		}
	}
}
