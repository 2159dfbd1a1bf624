package afpacket

import (
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/units"
)

// dropCapabilities affects only the calling thread, which ends with lab's Do.
func dropCapabilities() error {
	var none [2]unix.CapUserData
	return unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &none[0])
}

func TestOpenNamesCauseAndRemedy(t *testing.T) {
	n := newWire(t, lab.LinkOptions{})
	must(t, n.SetUp("b", false))
	for _, tc := range []struct{ iface, cause, remedy string }{
		{"eth9", `no interface "eth9"`, "choose from b, a"},
		{"", `no interface ""`, "choose from"},
		{strings.Repeat("x", 200), "no interface", "choose from"},
		{"lo", "not Ethernet", "choose from"},
		{"b", "is down", "ip link set b up"},
		{"a", "not permitted", "setcap cap_net_raw+ep"},
	} {
		err := n.Do(func() error {
			if err := dropCapabilities(); err != nil {
				return err
			}
			_, err := Open(Options{Interface: tc.iface, Pools: make([]dataplane.Pool, 1)})
			return err
		})
		if err == nil || !strings.Contains(err.Error(), tc.cause) || !strings.Contains(err.Error(), tc.remedy) ||
			strings.Contains(err.Error(), "\n") {
			t.Errorf("%q: got %v; want one line with %q and %q", tc.iface, err, tc.cause, tc.remedy)
		}
	}
}

func TestPromiscuousOnlyWhileOpen(t *testing.T) {
	n := newWire(t, lab.LinkOptions{})
	promiscuity := func() (count int) {
		must(t, n.WithLink("a", func(l netlink.Link) error { count = l.Attrs().Promisc; return nil }))
		return count
	}
	a := openPort(t, n, "a", 1)
	during := promiscuity()
	must(t, a.Close())
	if after := promiscuity(); during != 1 || after != 0 {
		t.Errorf("promiscuity is %d while open and %d after, want 1 and 0", during, after)
	}
}

func TestStatusFollowsTheLink(t *testing.T) {
	n := newWire(t, lab.LinkOptions{})
	a, b := openPort(t, n, "a", 1), openPort(t, n, "b", 1)
	want := dataplane.DeviceStatus{Up: true, Speed: 10 * units.Gbit, MaxFrame: 1522, TagsOnly: true, MTU: 1500}
	must(t, n.WithLink("a", func(link netlink.Link) error {
		copy(want.MAC[:], link.Attrs().HardwareAddr)
		return nil
	}))
	if got := a.status(); got != want {
		t.Errorf("status is %+v, want %+v", got, want)
	}

	must(t, n.SetUp("a", false))
	a.send(ethernet(60, 1), ethernet(60, 2)) // before Status has noticed
	eventually(t, "the carrier to go", func() bool { return !b.status().Up })
	b.send(ethernet(60, 3))
	if sa, sb := a.status(), b.status(); sa.Up || sa.Lost != 2 || sb.Lost != 1 || a.wouldWake() {
		t.Errorf("with the link down: %+v and %+v, would wake %t", sa, sb, a.wouldWake())
	}

	must(t, n.SetUp("a", true))
	eventually(t, "the carrier to return", func() bool { return a.status().Up && b.status().Up })
	a.send(ethernet(60, 4))
	b.expect(ethernet(60, 4))
	b.send(ethernet(60, 5))
	a.expect(ethernet(60, 5))

	must(t, n.WithLink("a", netlink.LinkDel))
	a.send(ethernet(60, 6))
	if status, err := a.Status(); err == nil || !strings.Contains(err.Error(), "a has vanished") || status.Lost != 3 {
		t.Errorf("after deletion: %+v, %v", status, err)
	}
}
