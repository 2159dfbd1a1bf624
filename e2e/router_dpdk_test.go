//go:build dpdk

package e2e

import (
	"testing"

	"github.com/remfwd/remfwd/internal/testbed/lab"
)

func TestLinuxHostsMeetThroughADPDKRouter(t *testing.T) {
	newStar(t, dpdkOnVeth, lab.LinkOptions{}).checkRouting() // net_af_packet cannot take super-frames
}
