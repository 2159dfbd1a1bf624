package scenario

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/remfwd/remfwd/internal/config"
)

func TestFormsGiveTheCleanResult(t *testing.T) {
	want, err := Parse("clean", []byte(link+"rate_changes = ['5mbit at 1s']\n"+flows+"count = 3"))
	if err != nil {
		t.Fatal(err)
	}
	const typed = "\ufeff[[Link]]\rBetween = [“a”, “b”]\rRATE = 10 Mbit/s\rrate_changes = ['5M AT 1 sec']\r[[FLOWS]]\rFrom = Any\rto = b"
	got, err := Parse("typed", []byte(typed), config.Assignment{Key: "Flows.0.Count", Value: `"3"`})
	if err != nil {
		t.Fatal(err)
	}
	if want.Given = got.Given; !reflect.DeepEqual(got, want) { // Given is as it was typed
		t.Errorf("got %+v, %v\nwant %+v", got, err, want)
	}
	if _, err = Parse("s", []byte(link+flows+"[port.x]")); err == nil || !strings.Contains(err.Error(), "s:7: a scenario has no ports") {
		t.Errorf("an empty port table gives %v", err)
	}
}

func TestDoubtsAreWarnings(t *testing.T) {
	s, err := Parse("s", []byte("[rme]\n"+link+"limit = 1.000\nloss = 1.000\n"+flows), config.Assignment{Key: "flows.count", Value: "2.000"})
	if err != nil {
		t.Fatal(err)
	}
	want := []string{"did you mean [rem]?", "limit = 1.000 is read as 1 packet", "flows.count = 2.000 is read as 2,"}
	if !slices.EqualFunc(s.Warnings, want, strings.Contains) {
		t.Errorf("got %q, want %q", s.Warnings, want)
	}
}

func TestLossTakesAPercentage(t *testing.T) {
	s, err := Parse("s", []byte(link+"loss = 2%\n"+flows))
	if err != nil || s.Links[0].Loss[0].Probability != 0.02 {
		t.Errorf("got %+v, %v", s, err)
	}
}
