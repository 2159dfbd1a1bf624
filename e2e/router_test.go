package e2e

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/remfwd/remfwd/internal/route/stack"
	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/testbed/lab/labtest"
	"github.com/remfwd/remfwd/internal/testbed/testenv"
	"github.com/remfwd/remfwd/internal/units"
)

// A star is fwd as the router of three Linux hosts, each on a port and subnet of its own.
type star struct {
	t     *testing.T
	fwd   *forwarder
	hosts [3]*lab.Namespace
}

// The ports of a star. The last has a smaller MTU.
const (
	clientPort, serverPort, narrowPort = 0, 1, 2

	narrowMTU = 1300
)

// A numbering is the format of an address, from a port and a number on its subnet.
type numbering string

const ipv4, ipv6 numbering = "10.%d.0.%d", "2001:db8:%d::%d"

func (n numbering) address(port, number int) netip.Addr {
	return netip.MustParseAddr(fmt.Sprintf(string(n), port, number))
}
func (n numbering) router(port int) netip.Addr { return n.address(port, 1) }
func (n numbering) host(port int) netip.Addr   { return n.address(port, 2) }

// newStar fills in each device's format with its port number. flags override its own.
func newStar(t *testing.T, device string, link lab.LinkOptions, flags ...string) star {
	t.Helper()
	s, middle := star{t: t}, labtest.Namespace(t)
	must(t, middle.SetNice(-20))
	args := []string{"--set", "mode=router", "--rate", "100mbit", "--aqm", "droptail"}
	for port := range s.hosts {
		host := labtest.Namespace(t)
		if s.hosts[port] = host; port == narrowPort {
			link.MTU = narrowMTU
		}
		must(t, host.SetNice(-20))
		must(t, host.Sysctl("net.ipv6.conf.default.disable_ipv6", "0"))
		must(t, host.Sysctl("net.ipv6.conf.default.accept_dad", "0"))
		must(t, lab.Connect(lab.End{Namespace: host, Interface: "up0"}, lab.End{Namespace: middle, Interface: fmt.Sprint("m", port)}, link))
		for family, bits := range map[numbering]int{ipv4: 16, ipv6: 64} {
			must(t, host.AddAddress("up0", netip.PrefixFrom(family.host(port), bits)))
			s.expect(port, "", "ip route add default via %v", family.router(port))
		}
		args = append(args, fmt.Sprintf("p%d=", port)+fmt.Sprintf(device, port),
			"--set", fmt.Sprintf("port.p%d.addresses=%v/16,%v/64", port, ipv4.router(port), ipv6.router(port)))
	}
	s.fwd = startFwd(t, middle, append(args, flags...)...)
	return s
}

// expect runs a command on a host. It must print want, or succeed if want is empty.
func (s star) expect(port int, want, format string, args ...any) {
	s.t.Helper()
	command := strings.Fields(fmt.Sprintf(format, args...))
	out, err := s.hosts[port].Run(s.t.Context(), testenv.Tool(s.t, command[0]), command[1:]...)
	if words := strings.Join(strings.Fields(string(out)), " "); !strings.Contains(words, want) || want == "" && err != nil {
		s.t.Fatalf("%s: want %q, got %v:\n%s", command, want, err, out)
	}
}

func (s star) ping(want, options string, to netip.Addr) {
	s.t.Helper()
	s.expect(clientPort, want, "ping -n -c 1 -W 10 %s %v", options, to)
}

func (s star) neighbors() (entries []stack.Entry) {
	s.t.Helper()
	must(s.t, json.Unmarshal([]byte(s.fwd.ctl("neighbors", "--json")), &entries))
	return entries
}

func TestLinuxHostsMeetThroughTheRouter(t *testing.T) {
	onKernelPorts(t, func(t *testing.T, device string) {
		s := newStar(t, device, lab.LinkOptions{Offloads: true})
		s.checkFragmentation(4000) // fragments of the client's fragments
		s.checkRouting()
	})
}

func (s star) checkRouting() {
	t := s.t
	s.checkFragmentation(1400)
	for _, family := range []numbering{ipv4, ipv6} {
		s.checkHop(family)
		s.checkPathMTU(family)
		s.checkGoodput(family)
	}
	stats := s.fwd.stop(os.Interrupt)
	checkAccounts(t, stats)
	in, narrow := stats.Ports[clientPort], stats.Ports[narrowPort]
	if in.Dropped["ttl_expired"] != 4 || in.Dropped["no_route"] != 2 || narrow.Dropped["too_big"] != 2 {
		t.Errorf("want 4 expired, 2 without a route and 2 too big; dropped %v and %v", in.Dropped, narrow.Dropped)
	}
}

func (s star) checkHop(family numbering) {
	router, server := family.router(clientPort), family.host(serverPort)
	from := fmt.Sprintf("From %v icmp_seq=1 ", router)
	s.ping("ttl=63", "", server)
	s.ping("ttl=64", "", router)
	s.ping("ttl=64", "", family.router(serverPort))
	s.ping(from+"Time", "-t 1", server)
	s.ping(from+"Destination", "", family.host(9))

	const traceroute = "traceroute -n -q 1 -N 1 -w 10 -m 2 %v"
	s.expect(clientPort, fmt.Sprintf("1 %v ", router), traceroute, router)
	s.expect(clientPort, fmt.Sprintf("1 %v ", router), traceroute+" -m 1", server)
	s.expect(clientPort, fmt.Sprintf("2 %v ", server), traceroute+" -f 2", server)

	if table := s.neighbors(); !slices.ContainsFunc(table, func(e stack.Entry) bool { return e.Address == server && e.Port == "p1" && e.MAC != "" }) {
		s.t.Errorf("%v is not among the neighbours: %v", server, table)
	}
}

// checkFragmentation must run before the client learns the path's MTU.
func (s star) checkFragmentation(size int) {
	s.ping(fmt.Sprint(size+8, " bytes from"), fmt.Sprint("-M dont -s ", size), ipv4.host(narrowPort))
}

func (s star) checkPathMTU(family numbering) {
	to := family.host(narrowPort)
	s.ping(fmt.Sprintf("From %v", family.router(clientPort)), "-M do -s 1400", to)
	s.expect(clientPort, fmt.Sprint("mtu ", narrowMTU), "ip route get %v", to)
	s.ping("1408 bytes from", "-s 1400", to)
}

// checkGoodput measures again when other work on the machine spoils a run.
func (s star) checkGoodput(family numbering) {
	testenv.Tool(s.t, "iperf3")
	client, server := lab.Host{Namespace: s.hosts[clientPort]}, lab.Host{Namespace: s.hosts[serverPort], Addr: family.host(serverPort)}
	for range 4 {
		result, err := client.Iperf(s.t.Context(), server, lab.IperfOptions{Congestion: "cubic", Seconds: 2})
		must(s.t, err)
		s.t.Logf("TCP to %v: %v", server.Addr, result.Goodput)
		if result.Goodput > 90*units.Mbit && result.Goodput < 100*units.Mbit {
			return
		}
	}
	s.t.Errorf("TCP to %v never got between 90 and 100 Mbit/s", server.Addr)
}
