package speed

import (
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/testbed/lab/labtest"
	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

func TestKernelContendersMovePackets(t *testing.T) {
	testenv.Tool(t, "iperf3")
	labtest.Namespace(t) // for the right to make them
	r := testRig(t)
	for _, c := range kernelGroup.contenders() {
		if s, err := c.run(t.Context(), r, time.Second); err != nil || s.rate <= 0 {
			t.Errorf("%s: %+v, %v", c.name, s, err)
		}
	}
}
