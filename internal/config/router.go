package config

import (
	"fmt"
	"net"
	"net/netip"
	"strings"

	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/route"
	"github.com/remfwd/remfwd/internal/route/fib"
)

// A Mode is how a forwarder chooses the port that a packet leaves by.
type Mode string

// The modes.
const (
	Bridge Mode = "bridge"
	Router Mode = "router"
)

// Routing holds the parameters of a router as a whole.
type Routing struct {
	Mode      Mode
	Routes    []fib.Route
	RouteFile string // empty for none
}

// An Interface holds the parameters of one port of a router.
type Interface struct {
	Addresses      []netip.Prefix
	MAC            packet.MAC // zero for auto
	MTU            int        // 0 for auto
	Neighbors      []Neighbor
	DistanceOption route.OptionRule
}

// A Neighbor is a host whose MAC address is given, and so is never asked for.
type Neighbor struct {
	Address netip.Addr
	MAC     packet.MAC
}

// Routing returns the mode, and the routes that a router starts with.
func (c *Config) Routing() Routing {
	r := c.fields("").routing
	r.RouteFile = c.locate(r.RouteFile)
	return r
}

// Interface returns what a port is to a router.
func (c *Config) Interface(port string) Interface {
	f := c.fields(port)
	f.iface.MTU = f.MTU
	return f.iface
}

// forRouter marks a parameter that a bridge would ignore, and so refuses.
func forRouter(p Param) Param {
	p.routerOnly = true
	return p
}

// checkMode refuses what only a router would obey. A default asks for nothing.
func (c *Config) checkMode(port string) error {
	if Mode(c.value(address{key: "mode"})) == Router {
		return nil
	}
	for _, p := range params {
		at := address{port, p.Key}
		routerOnly := p.routerOnly || p.Scope == ProcessOrPort && port != ""
		if value, set := c.values[at]; set && routerOnly && value != p.Default {
			return &conflict{keys: []string{at.String()},
				message: fmt.Sprintf("%s is only for a router, and this is a bridge; remove it, or start fwd with mode=router", at)}
		}
	}
	return nil
}

// Longer lists than these belong in a route file, or to neighbour discovery.
const (
	maxAddresses = 64
	maxNeighbors = 1024
	maxRoutes    = 4096
)

func addressList() kind[[]netip.Prefix] {
	return listOf(kind[netip.Prefix]{bounds: "ADDRESS/LENGTH", parse: func(text string) (netip.Prefix, string, error) {
		prefix, err := netip.ParsePrefix(text)
		if err != nil {
			return prefix, "", fmt.Errorf("%q is not ADDRESS/LENGTH; write one such as 192.0.2.1/24 or 2001:db8::1/64", text)
		}
		return prefix, prefix.String(), nil
	}}, maxAddresses)
}

func macAddress() kind[packet.MAC] {
	return kind[packet.MAC]{name: "address", bounds: "XX:XX:XX:XX:XX:XX", parse: func(text string) (mac packet.MAC, _ string, _ error) {
		parsed, err := net.ParseMAC(text)
		if err != nil || len(parsed) != len(mac) {
			return mac, "", fmt.Errorf("%q is not a MAC address; write one such as 02:00:00:00:00:01", text)
		}
		if mac = packet.MAC(parsed); mac.IsGroup() || mac == (packet.MAC{}) {
			return mac, "", fmt.Errorf("%v is not the address of one host; use a unicast one, such as 02:00:00:00:00:01", mac)
		}
		return mac, mac.String(), nil
	}}
}

func neighborList() kind[[]Neighbor] {
	return listOf(kind[Neighbor]{bounds: "ADDRESS=MAC", parse: func(text string) (Neighbor, string, error) {
		addrText, macText, found := strings.Cut(text, "=")
		addr, err := netip.ParseAddr(strings.TrimSpace(addrText))
		unicast := addr.IsGlobalUnicast() || addr.IsLinkLocalUnicast()
		if !found || err != nil || !unicast || addr.Zone() != "" || addr.Is4In6() {
			return Neighbor{}, "", fmt.Errorf("%q is not a host's ADDRESS=MAC; write one such as 192.0.2.2=02:00:00:00:00:02", text)
		}
		mac, macText, err := macAddress().parse(strings.TrimSpace(macText))
		return Neighbor{addr, mac}, addr.String() + "=" + macText, err
	}}, maxNeighbors)
}

func routeList() kind[[]fib.Route] {
	return listOf(kind[fib.Route]{bounds: "PREFIX via ADDRESS, and the other forms of ip route", parse: func(text string) (fib.Route, string, error) {
		r, err := fib.Parse(text)
		return r, r.String(), err
	}}, maxRoutes)
}
