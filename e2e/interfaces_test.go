package e2e

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/testbed/lab/labtest"
	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

func hasFlag(t *testing.T, n *lab.Namespace, iface string, flag net.Flags) (has bool) {
	t.Helper()
	must(t, n.WithLink(iface, func(l netlink.Link) error { has = l.Attrs().Flags&flag != 0; return nil }))
	return has
}

func awaitInterface(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(30 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain for %s", what)
		}
	}
}

func runIn(t *testing.T, n *lab.Namespace, command string) error {
	t.Helper()
	words := strings.Fields(command)
	_, err := n.Run(t.Context(), testenv.Tool(t, words[0]), words[1:]...)
	return err
}

func TestInterfacesComeUpAndArePutBack(t *testing.T) {
	line := labtest.Line(t, lab.LinkOptions{})
	must(t, line.Middle.SetUp("m0", false))
	fwd := startFwd(t, line.Middle, "m0", "m1")
	awaitInterface(t, "a ping to cross", func() bool {
		return runIn(t, line.Client.Namespace, "ping -c1 -W0.2 "+line.Server.Addr.String()) == nil
	})
	fwd.stop(syscall.SIGTERM)
	if m0, m1 := hasFlag(t, line.Middle, "m0", net.FlagUp), hasFlag(t, line.Middle, "m1", net.FlagUp); m0 || !m1 {
		t.Errorf("after exit m0 is up: %t, and m1: %t; want them as they were", m0, m1)
	}
}

func TestTheHostAnswersOnABridgePortOnlyWithAnAddressThere(t *testing.T) {
	line := labtest.Line(t, lab.LinkOptions{})
	for _, command := range []string{"ip link set lo up", "ip address add 198.19.0.1/32 dev lo", "ip route add default dev m0"} {
		must(t, runIn(t, line.Middle, command))
	}
	must(t, runIn(t, line.Client.Namespace, "ip route add 198.19.0.1 dev "+lab.ClientInterface))
	answers := func() bool { return runIn(t, line.Client.Namespace, "ping -c1 -W0.2 198.19.0.1") == nil }
	awaitInterface(t, "the host to answer without fwd", answers)
	fwd := startFwd(t, line.Middle, "packet:m0", "packet:m1")
	if answers() {
		t.Error("the host answers for another interface's address")
	}
	must(t, line.Middle.AddAddress("m0", netip.MustParsePrefix("198.19.1.1/32")))
	awaitInterface(t, "the host to answer once it has an address", answers)
	must(t, runIn(t, line.Middle, "ip address del 198.19.1.1/32 dev m0"))
	must(t, runIn(t, line.Middle, "ip route replace default dev m0"))
	awaitInterface(t, "the host to fall silent again", func() bool { return !answers() })
	must(t, fwd.cmd.Process.Kill())
	awaitInterface(t, "the host to answer once fwd is killed", answers)
}

func TestLinkFollow(t *testing.T) { onKernelPorts(t, linkFollows) }

func linkFollows(t *testing.T, device string) {
	r := newTrial(t, device, "--set", "link_follow=true")
	await := func(what string, want bool) {
		t.Helper()
		awaitInterface(t, what, func() bool { return hasFlag(t, r.Middle, lab.MiddleToClient, net.FlagUp) == want })
	}
	r.checkCrossing()
	time.Sleep(500 * time.Millisecond) // for fwd to see both links up
	must(t, r.Server.SetUp(lab.ServerInterface, false))
	await("the partner to go down", false)
	r.fwd.ctl("set", "link_follow", "false")
	await("the partner to be let go", true)
	r.fwd.ctl("set", "port.p0.link_follow", "true")
	await("the partner to go down again", false)
	must(t, r.Server.SetUp(lab.ServerInterface, true))
	r.await("both links to return", func(in, out stats.Port) bool { return in.LinkUp && out.LinkUp })
	must(t, r.Client.AwaitCarrier(lab.ClientInterface))
	r.checkCrossing()
	must(t, r.Server.SetUp(lab.ServerInterface, false))
	await("the partner to go down before exit", false)
	r.fwd.stop(syscall.SIGTERM)
	await("the partner to be put back", true)
}

func (r *trial) checkCrossing() {
	r.t.Helper()
	before := r.delivered()
	r.offer(10)
	r.await("frames to cross", func(_, _ stats.Port) bool { return r.delivered() >= before+10 })
}

func TestXDPWithFewerTransmitThanReceiveQueues(t *testing.T) {
	n := labtest.Namespace(t)
	for i := range 2 {
		for _, command := range []string{
			"ip link add m%[1]d numrxqueues 4 numtxqueues 4 type veth peer name e%[1]d numrxqueues 4 numtxqueues 4",
			"ethtool -L m%d rx 4 tx 1", "ip link set m%d up", "ip link set e%d up",
		} {
			must(t, runIn(t, n, fmt.Sprintf(command, i)))
		}
	}
	must(t, n.AwaitCarrier("e0"))
	must(t, n.AwaitCarrier("e1"))
	fwd := startFwd(t, n, "xdp:m0", "xdp:m1", "--cores", "0,1")
	must(t, n.AddAddress("e0", netip.MustParsePrefix("198.18.0.1/24")))
	const flows = 64
	must(t, n.Do(func() error {
		for range flows { // each from another port, and so to any queue
			conn, err := net.Dial("udp", "198.18.0.255:9")
			if err != nil {
				return err
			}
			if _, err := conn.Write(make([]byte, 100)); err != nil {
				return err
			}
			_ = conn.Close() // it has sent
		}
		return nil
	}))
	awaitInterface(t, "every frame to cross", func() bool {
		frames, err := n.Received("e1")
		must(t, err)
		return frames >= flows
	})
	for i, w := range fwd.stop(syscall.SIGTERM).Workers {
		if w.RxPackets == 0 {
			t.Errorf("worker %d received nothing", i)
		}
	}
}
