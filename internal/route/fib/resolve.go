package fib

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
)

var errNoNextHop = errors.New("no next hop: add 'via ADDRESS' or 'dev PORT'")

// resolve checks a route against the links, and finds its port.
func (t *Table) resolve(r Route) (entry, error) {
	e := entry{NextHop: NextHop{Kind: r.Kind, Via: r.Via}, origin: cmp.Or(r.Origin, Static), onLink: r.OnLink}
	err := checkPrefix(r.Prefix)
	switch {
	case err != nil:
	case neverForwarded(r.Prefix):
		err = errors.New("link-local, loopback and multicast addresses are never forwarded: leave the route out")
	case e.origin != Static && e.origin != File:
		err = fmt.Errorf("a route of origin %q cannot be added: leave the origin out", e.origin)
	case r.Kind > Unreachable:
		err = unsupportedKind(r.Kind.String())
	case r.Kind != Unicast:
		if r.Via.IsValid() || r.Port != "" || r.OnLink {
			err = fmt.Errorf("%s routes have no next hop: leave out via, dev and onlink", r.Kind)
		}
	case r.Via.IsValid():
		e.Port, err = t.portOfNextHop(r)
	case r.Port != "":
		e.Port, err = t.portNamed(r.Port)
	default:
		err = errNoNextHop
	}
	return e, err
}

func unsupportedKind(kind string) error {
	return fmt.Errorf("%s routes are not supported: use a next hop, blackhole or unreachable", kind)
}

func checkPrefix(prefix netip.Prefix) error {
	switch {
	case !prefix.IsValid():
		return errors.New("no prefix: give one such as 10.0.0.0/8")
	case prefix.Addr().Is4In6():
		return fmt.Errorf("%s is IPv4 written as IPv6: write it as IPv4", prefix)
	case prefix != prefix.Masked():
		return fmt.Errorf("%s has host bits set: write %s", prefix, prefix.Masked())
	}
	return nil
}

var unrouted = []netip.Prefix{
	netip.MustParsePrefix("127.0.0.0/8"), netip.MustParsePrefix("224.0.0.0/4"),
	netip.MustParsePrefix("::1/128"), netip.MustParsePrefix("fe80::/10"), netip.MustParsePrefix("ff00::/8"),
}

// neverForwarded reports whether prefix holds only addresses that a router must not forward to.
func neverForwarded(prefix netip.Prefix) bool {
	for _, block := range unrouted {
		if block.Bits() <= prefix.Bits() && block.Contains(prefix.Addr()) {
			return true
		}
	}
	return false
}

// portOfNextHop finds the port on whose link r.Via is.
func (t *Table) portOfNextHop(r Route) (int, error) {
	if err := checkNextHop(r); err != nil {
		return 0, err
	}
	port, connected := t.portReaching(r.Via)
	vouched := r.OnLink || linkScoped(r.Via)
	switch {
	case vouched && r.Port == "":
		return 0, fmt.Errorf("next hop %s could be on any link: add dev and one of %s", r.Via, t.portNames())
	case !vouched && !connected:
		return 0, fmt.Errorf("next hop %s is on no connected subnet: use a neighbour's address, "+
			"or give a port an address in that subnet", r.Via)
	case r.Port != "":
		named, err := t.portNamed(r.Port)
		if err != nil {
			return 0, err
		}
		if !vouched && named != port {
			return 0, fmt.Errorf("next hop %s is on port %s, not %s: correct dev, or leave it out",
				r.Via, t.links[port].Name, r.Port)
		}
		port = named
	}
	return port, t.checkNeighbor(port, r.Via)
}

func checkNextHop(r Route) error {
	switch {
	case r.Via.Zone() != "":
		return fmt.Errorf("next hop %q has a zone: write 'via %s dev PORT'", r.Via, r.Via.WithZone(""))
	case !isUnicast(r.Via):
		return fmt.Errorf("next hop %s is not a unicast address: use a neighbour's", r.Via)
	case r.Via.Is4() != r.Prefix.Addr().Is4():
		return fmt.Errorf("next hop %s is %s and the prefix is %s: use an %[3]s next hop",
			r.Via, family(r.Via), family(r.Prefix.Addr()))
	}
	return nil
}

// checkNeighbor refuses an address that no other machine on a port's link can have.
func (t *Table) checkNeighbor(port int, via netip.Addr) error {
	for otherPort, link := range t.links {
		for _, address := range link.Addresses {
			if via == address.Addr() && (otherPort == port || !linkScoped(via)) {
				return fmt.Errorf("next hop %s is port %s's own address: use the neighbour's", via, link.Name)
			}
			if isBroadcast(via, address) {
				return fmt.Errorf("next hop %s is port %s's broadcast address: use a neighbour's", via, link.Name)
			}
		}
	}
	return nil
}

func family(addr netip.Addr) string {
	if addr.Is4() {
		return "IPv4"
	}
	return "IPv6"
}
