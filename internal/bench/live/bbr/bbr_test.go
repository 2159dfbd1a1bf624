package bbr

import (
	"math"
	"testing"
	"time"
)

// onLinux is what 'bench live --bbr' measured of Linux 7.3, by link.
var onLinux = []Figures{{0.970, 18.1}, {0.969, 18.3}, {0.506, 123.0}, {0.530, 271.8}}

func TestSimulatedBBRIsWithinAQuarterOfLinux(t *testing.T) {
	for i, link := range Links {
		got, err := link.Simulate(t.Context(), 2*time.Minute)
		if want := onLinux[i]; err != nil || math.Abs(got.Share/want.Share-1) > 0.25 || math.Abs(got.DelayMs/want.DelayMs-1) > 0.25 {
			t.Errorf("%+v: got %+v, %v; Linux has %+v", link, got, err, want)
		}
	}
}
