//go:build dpdk

package dpdk

import (
	"testing"

	"github.com/remfwd/remfwd/internal/units"
)

// At 10 Gbit/s, 3,720 of the shortest frames arrive in 250 µs.
func TestReceiveRingFollowsTheLinksSpeed(t *testing.T) {
	for _, tc := range []struct {
		speed        units.Rate
		queues, want int
	}{{0, 1, 1024}, {units.Gbit, 1, 1024}, {5 * units.Gbit, 1, 2048}, {10 * units.Gbit, 1, 4096}, {10 * units.Gbit, 2, 2048},
		{10 * units.Gbit, 8, 1024}, {100 * units.Gbit, 1, 4096}, {10 * units.Gbit, 0, 4096}} {
		if got := rxDescriptors(tc.speed, tc.queues); got != tc.want {
			t.Errorf("%v over %d queues: %d descriptors, want %d", tc.speed, tc.queues, got, tc.want)
		}
	}
}
