package stats

import (
	"testing"
	"time"
)

func TestPollGapsKeepTheLongestAndCountTheLong(t *testing.T) {
	var gaps PollGaps
	for _, micros := range []int{1, 50, 51, 900, 3} {
		gaps.Add(time.Duration(micros) * time.Microsecond)
	}
	if want := (PollGaps{900 * time.Microsecond, 2}); gaps != want {
		t.Errorf("got %+v, want %+v", gaps, want)
	}
}
