package e2e

import (
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/testbed/lab/labtest"
	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

func TestXDPLeavesNothingBehind(t *testing.T) {
	line := labtest.Line(t, lab.LinkOptions{Offloads: true})
	state := func() (attached, promiscuous bool) {
		must(t, line.Middle.WithLink(lab.MiddleToClient, func(l netlink.Link) error {
			attached, promiscuous = l.Attrs().Xdp != nil && l.Attrs().Xdp.Attached, l.Attrs().Promisc > 0
			return nil
		}))
		return attached, promiscuous
	}
	// The second run also shows that a killed fwd can be restarted at once.
	for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGTERM} {
		fwd := startFwd(t, line.Middle, "xdp:m0", "xdp:m1")
		if attached, promiscuous := state(); !attached || !promiscuous {
			t.Errorf("while running: attached %t, promiscuous %t", attached, promiscuous)
		}
		must(t, fwd.cmd.Process.Signal(signal))
		<-fwd.exited
		if attached, promiscuous := state(); attached || promiscuous {
			t.Errorf("once %v: attached %t, promiscuous %t", signal, attached, promiscuous)
		}
	}
}

func TestKindsOfPortWorkTogetherAndTheLogSaysWhich(t *testing.T) {
	testenv.Tool(t, "ping")
	for args, want := range map[string][]string{
		"xdp:m0 m1":                    {"using AF_XDP", "using AF_PACKET", "veth hides"},
		"xdp:m0 packet:m1 --cores 0,1": {"fewer transmit queues than workers"},
	} {
		t.Run(args, func(t *testing.T) {
			line := labtest.Line(t, lab.LinkOptions{Offloads: true})
			fwd := startFwd(t, line.Middle, strings.Fields(args)...)
			_, err := line.Client.Ping(t.Context(), line.Server, lab.PingOptions{Count: 3, Interval: 10 * time.Millisecond})
			must(t, err)
			stats := fwd.stop(syscall.SIGTERM)
			checkAccounts(t, stats)
			if stats.Ports[0].TxPackets < 3 {
				t.Errorf("only %d frames came back", stats.Ports[0].TxPackets)
			}
			for _, words := range want {
				if !strings.Contains(fwd.stderr.String(), words) {
					t.Errorf("the log lacks %q", words)
				}
			}
		})
	}
}
