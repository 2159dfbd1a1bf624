package netdev

import (
	"testing"

	"github.com/vishvananda/netlink"
)

func TestOverrunsCountFromOpeningAndNeverFall(t *testing.T) {
	var o Overruns
	for i, step := range []struct {
		counters *netlink.LinkStatistics
		want     uint64
	}{
		{&netlink.LinkStatistics{RxMissedErrors: 100}, 0},
		{&netlink.LinkStatistics{RxMissedErrors: 103, RxFifoErrors: 2, RxOverErrors: 2}, 5},
		{nil, 5},
		{&netlink.LinkStatistics{}, 5},
		{&netlink.LinkStatistics{RxOverErrors: 1}, 6},
	} {
		if got := o.Update(&netlink.LinkAttrs{Statistics: step.counters}); got != step.want {
			t.Errorf("step %d: %d overruns, want %d", i, got, step.want)
		}
	}
}
