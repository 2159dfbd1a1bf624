package service

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/nic"
	"github.com/remfwd/remfwd/internal/route/fib"
)

// leastIPv6MTU is what every IPv6 link must carry (RFC 8200 §5).
const leastIPv6MTU = 1280

// buildTable returns the routes that a configuration gives: those of the ports'
// addresses, of the routes key and of the route file, which it reads.
func buildTable(c *config.Config, ports []nic.Spec) (*fib.Table, error) {
	links := make([]fib.Link, len(ports))
	for i, p := range ports {
		links[i] = fib.Link{Name: p.Port, Interface: p.Interface(), Addresses: c.Interface(p.Port).Addresses}
	}
	table, err := fib.New(links)
	if err != nil {
		return nil, err
	}
	routing := c.Routing()
	if table, err = table.Add(routing.Routes...); err != nil {
		return nil, fmt.Errorf("routes: %w", err)
	}
	if routing.RouteFile == "" {
		return table, nil
	}
	return table.AddFile(routing.RouteFile)
}

// checkInterfaces refuses the faults in a router's ports that its table does not show.
func checkInterfaces(c *config.Config) error {
	addresses := 0
	for _, port := range c.Ports() {
		iface := c.Interface(port)
		if err := checkInterface(iface); err != nil {
			return fmt.Errorf("port %s: %w", port, err)
		}
		addresses += len(iface.Addresses)
	}
	if addresses == 0 {
		return errors.New("the router has no address; give each port one, as in --set port." + c.Ports()[0] + ".addresses=192.0.2.1/24")
	}
	return nil
}

func checkInterface(iface config.Interface) error {
	if iface.MTU != 0 && iface.MTU < leastIPv6MTU && slices.ContainsFunc(iface.Addresses, isIPv6) {
		return fmt.Errorf("an mtu of %d is too small for IPv6; give at least %d, or remove the IPv6 addresses", iface.MTU, leastIPv6MTU)
	}
	listed := map[netip.Addr]bool{}
	for _, n := range iface.Neighbors {
		if holds(iface.Addresses, n.Address) {
			return fmt.Errorf("neighbour %v is the port's own address; remove it from neighbors", n.Address)
		}
		if listed[n.Address] {
			return fmt.Errorf("neighbour %v is listed twice; give each once", n.Address)
		}
		listed[n.Address] = true
	}
	return nil
}

func isIPv6(p netip.Prefix) bool { return p.Addr().Is6() }

// holds reports whether addr is one of a port's addresses.
func holds(addresses []netip.Prefix, addr netip.Addr) bool {
	return slices.ContainsFunc(addresses, func(p netip.Prefix) bool { return p.Addr() == addr })
}
