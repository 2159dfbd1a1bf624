package scenario

import (
	"reflect"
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
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v\nwant %+v", got, err, want)
	}
	if _, err = Parse("s", []byte(link+flows+"[port.x]")); err == nil || !strings.Contains(err.Error(), "s:7: a scenario has no ports") {
		t.Errorf("an empty port table gives %v", err)
	}
}
