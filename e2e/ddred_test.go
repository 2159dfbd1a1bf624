package e2e

import (
	"errors"
	"net/netip"
	"os"
	"sync"
	"testing"

	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/testbed/lab/labtest"
	"github.com/remfwd/remfwd/internal/testbed/testenv"
	"github.com/remfwd/remfwd/internal/units"
)

// A yNetwork has two senders behind one bottleneck. fwd is the near sender's
// first router and the far one's third; r1 and r2 are Linux.
//
//	far ── r1 ── r2 ── fwd ── server
//	           near ───┘
type yNetwork struct {
	middle  *lab.Namespace
	senders [2]lab.Host
	servers [2]lab.Host // two addresses of one host, since an iperf3 server takes one client
}

const nearSender, farSender = 0, 1

func newYNetwork(t *testing.T) yNetwork {
	testenv.Tool(t, "iperf3")
	testenv.Tool(t, "ip")
	node := func() *lab.Namespace {
		n := labtest.Namespace(t)
		must(t, errors.Join(n.Sysctl("net.ipv4.ip_forward", "1"), n.Sysctl("net.ipv4.tcp_ecn", "0"), n.SetNice(-20)))
		return n
	}
	middle, near, far, r1, r2, server := node(), node(), node(), node(), node(), node()
	// On subnet N, a host is 198.18.N.2 and its default router 198.18.N.1.
	address := func(subnet, host byte) netip.Prefix {
		return netip.PrefixFrom(netip.AddrFrom4([4]byte{198, 18, subnet, host}), 24)
	}
	route := func(n *lab.Namespace, to string, via netip.Prefix) {
		_, err := n.Run(t.Context(), "ip", "route", "add", to, "via", via.Addr().String())
		must(t, err)
	}
	attach := func(host, router *lab.Namespace, iface string, subnet byte) lab.Host {
		must(t, lab.Connect(lab.End{Namespace: host, Interface: "up"}, lab.End{Namespace: router, Interface: iface}, lab.LinkOptions{}))
		must(t, host.AddAddress("up", address(subnet, 2)))
		route(host, "default", address(subnet, 1))
		if router != middle {
			must(t, router.AddAddress(iface, address(subnet, 1)))
		}
		return lab.Host{Namespace: host, Addr: address(subnet, 2).Addr()}
	}
	y := yNetwork{middle: middle}
	y.servers[nearSender] = attach(server, middle, "out", 0)
	y.servers[farSender] = lab.Host{Namespace: server, Addr: address(0, 3).Addr()}
	must(t, server.AddAddress("up", address(0, 3)))
	y.senders[nearSender] = attach(near, middle, "near", 1)
	attach(r2, middle, "far", 2)
	attach(r1, r2, "down", 3)
	y.senders[farSender] = attach(far, r1, "down", 4)
	route(r2, "198.18.4.0/24", address(3, 2))
	return y
}

const measuredSeconds = 5

// lossRate is the share of a sender's segments that it had to send again.
func lossRate(r lab.IperfResult) float64 {
	const segmentBits = 1448 * 8
	lost := float64(r.Retransmits)
	return lost / (lost + float64(r.Goodput)*measuredSeconds/segmentBits)
}

// nearToFarLoss runs both senders at once, and returns the ratio of their loss rates.
func (y yNetwork) nearToFarLoss(t *testing.T, aqm string) float64 {
	f := startFwd(t, y.middle, "out=packet:out", "near=packet:near", "far=packet:far", "--set", "mode=router",
		"--set", "port.out.addresses=198.18.0.1/24", "--set", "port.near.addresses=198.18.1.1/24",
		"--set", "port.far.addresses=198.18.2.1/24", "--set", "routes=198.18.4.0/24 via 198.18.2.2",
		"--aqm", aqm, "--set", "port.out.rate=50mbit", "--set", "port.out.delay=10ms", "--set", "limit=1000",
		"--set", "red.min=20", "--set", "red.max=60")
	var results [2]lab.IperfResult
	var failures [2]error
	var transfers sync.WaitGroup
	for i, sender := range y.senders {
		transfers.Go(func() {
			results[i], failures[i] = sender.Iperf(t.Context(), y.servers[i],
				lab.IperfOptions{Congestion: "reno", Flows: 4, WarmUpSeconds: 2, Seconds: measuredSeconds})
		})
	}
	transfers.Wait()
	must(t, errors.Join(failures[:]...))
	dropped := f.stop(os.Interrupt).Ports[0].TotalDropped()
	for i, name := range []string{nearSender: "near", farSender: "far"} {
		r := results[i]
		t.Logf("%s, %s sender: %d losses, %.1f%% of its segments; goodput %.1f Mbit/s",
			aqm, name, r.Retransmits, 100*lossRate(r), float64(r.Goodput)/float64(units.Mbit))
	}
	if dropped < 20 {
		t.Fatalf("%s dropped %d packets: too few to compare", aqm, dropped)
	}
	return lossRate(results[nearSender]) / lossRate(results[farSender])
}

// Rates are compared and not counts, because a sender that loses more also sends less.
func TestDDREDMovesLossesToTheNearSender(t *testing.T) {
	y := newYNetwork(t)
	red, ddred := y.nearToFarLoss(t, "red"), y.nearToFarLoss(t, "ddred")
	if moved := ddred > 2*max(red, 1); !moved {
		t.Errorf("the near sender's loss rate is %.1f times the far one's with ddred, and %.1f times with red", ddred, red)
	}
}
