package e2e

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remfwd/remfwd/internal/daemon/control"
	"github.com/remfwd/remfwd/internal/testbed/lab"
)

// A steadyFlow sends a window of datagrams at a time, so that no buffer can
// overflow however busy the machine is, and any loss is the router's doing.
type steadyFlow struct {
	from, to  *net.UDPConn
	delivered int
}

func (s star) listen(port int, addr netip.Addr) (conn *net.UDPConn) {
	s.t.Helper()
	must(s.t, s.hosts[port].Do(func() (err error) {
		conn, err = net.ListenUDP("udp", &net.UDPAddr{IP: addr.AsSlice()})
		return err
	}))
	s.t.Cleanup(func() { conn.Close() })
	return conn
}

func (s star) steadyFlow(server netip.Addr) *steadyFlow {
	s.ping("ttl=63", "", server)
	return &steadyFlow{from: s.listen(clientPort, ipv4.host(clientPort)), to: s.listen(serverPort, server)}
}

func (f *steadyFlow) deliver(window int) error {
	data, err := make([]byte, 100), f.to.SetDeadline(time.Now().Add(patience))
	for i := 0; i < window && err == nil; i++ {
		_, err = f.from.WriteTo(data, f.to.LocalAddr())
	}
	for i := 0; i < window && err == nil; i++ {
		_, err = f.to.Read(data)
	}
	if err != nil {
		return fmt.Errorf("the steady flow, after %d datagrams: %w", f.delivered, err)
	}
	f.delivered += window
	return nil
}

func TestRouteChangesLoseNoPacketOfAnotherFlow(t *testing.T) {
	s := newStar(t, "packet:m%d", lab.LinkOptions{})
	s.expect(serverPort, "", "ip address add 198.18.255.1/32 dev up0")
	s.fwd.ctl("route", "add", "198.18.255.0/24", "via", ipv4.host(serverPort).String())
	flow := s.steadyFlow(netip.MustParseAddr("198.18.255.1"))

	changing, done := context.WithCancel(t.Context())
	defer done()
	result := make(chan error, 1)
	go func() {
		var err error
		for err == nil && changing.Err() == nil {
			err = flow.deliver(64)
		}
		result <- err
	}()
	// The routes lie beside, around and within the flow's own, and lead elsewhere.
	client := control.NewClient(s.fwd.socket)
	for i := range 125 {
		prefixes := []string{fmt.Sprintf("198.18.%d.0/24", i), fmt.Sprintf("198.18.255.%d/32", i+2), "198.18.0.0/15", "0.0.0.0/0"}
		for _, prefix := range prefixes {
			must(t, client.AddRoute(t.Context(), fmt.Sprint(prefix, " via ", ipv4.host(narrowPort))))
		}
		for _, prefix := range prefixes {
			must(t, client.DeleteRoute(t.Context(), prefix))
		}
	}
	done()
	must(t, <-result)
	t.Logf("%d datagrams crossed during 1000 changes", flow.delivered)
	if flow.delivered == 0 {
		t.Error("there was no load")
	}
	checkAccounts(t, s.fwd.stop(os.Interrupt))
}

func (f *forwarder) residentBytes() int {
	f.t.Helper()
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/statm", f.cmd.Process.Pid))
	must(f.t, err)
	var size, resident int
	_, err = fmt.Sscan(string(text), &size, &resident)
	must(f.t, err)
	return resident * os.Getpagesize()
}

func TestHopelessPacketsNeitherStallTheRouterNorGrowIt(t *testing.T) {
	const rounds, perRound, size = 750, 64, 1200 // 58 MB of each kind
	s := newStar(t, "packet:m%d", lab.LinkOptions{})
	flow := s.steadyFlow(ipv4.host(serverPort))
	expiring, scanning := s.listen(clientPort, ipv4.host(clientPort)), s.listen(clientPort, ipv4.host(clientPort))
	raw, err := expiring.SyscallConn()
	must(t, err)
	must(t, raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_TTL, 1) }))
	must(t, err)

	var before int
	var longest time.Duration
	data := make([]byte, size)
	for i := range rounds * perRound {
		if i == rounds*perRound/4 { // by now the rings' pages have been touched
			before = s.fwd.residentBytes()
		}
		nobody := netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, serverPort, byte(1 + i>>8), byte(i)}), 9)
		_, first := expiring.WriteToUDPAddrPort(data, nobody)
		_, second := scanning.WriteToUDPAddrPort(data, nobody)
		must(t, errors.Join(first, second))
		if i%perRound == 0 {
			start := time.Now()
			must(t, flow.deliver(1))
			longest = max(longest, time.Since(start))
		}
	}
	grown, entries := s.fwd.residentBytes()-before, len(s.neighbors())
	t.Logf("memory grew by %d KiB, the table has %d entries, and the flow waited at most %v", grown>>10, entries, longest)
	if grown > 24<<20 || entries > 300 {
		t.Error("that is too much")
	}
	s.ping("ttl=63", "", ipv4.host(narrowPort)) // a new neighbour
	s.ping("Host Unreachable", "", ipv4.address(narrowPort, 9))

	stats := s.fwd.stop(os.Interrupt)
	checkAccounts(t, stats)
	in, out := stats.Ports[clientPort].Dropped, stats.Ports[serverPort].Dropped
	if in["ttl_expired"] != rounds*perRound || in["slow_path_full"]+out["no_neighbor"] < rounds*perRound-uint64(entries) {
		t.Errorf("sent %d of each kind, but dropped %v and %v", rounds*perRound, in, out)
	}
}
