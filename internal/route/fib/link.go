package fib

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/gaissmai/bart"
)

// A Link is a port as the table sees it. Its index is the port's number.
type Link struct {
	Name      string
	Interface string         // the kernel's name for the device, if any: routes may use it too
	Addresses []netip.Prefix // each an address of the router, with its subnet's length
}

// New returns the table of the links' connected routes.
func New(links []Link) (*Table, error) {
	t := &Table{trie: new(bart.Fast[*entry])}
	for port, link := range links {
		t.links = append(t.links, Link{Name: link.Name, Interface: link.Interface})
		for _, address := range link.Addresses {
			if err := t.connect(port, address); err != nil {
				return nil, fmt.Errorf("port %s: address %s %w", link.Name, address, err)
			}
		}
	}
	t.reindex()
	return t, nil
}

// connect gives a port an address. Its errors continue a sentence about that address.
func (t *Table) connect(port int, address netip.Prefix) error {
	if err := checkAddress(address); err != nil {
		return err
	}
	if err := t.checkClash(port, address); err != nil {
		return err
	}
	t.links[port].Addresses = append(t.links[port].Addresses, address)
	if linkScoped(address.Addr()) {
		return nil
	}
	t.trie.Insert(address.Masked(), &entry{NextHop: NextHop{Port: port}, origin: Connected})
	t.reserve(address.Addr(), Local, port)
	if broadcast, ok := broadcastOf(address); ok {
		t.reserve(broadcast, Broadcast, port)
	}
	if anycast := address.Masked().Addr(); anycast.Is6() && address.Bits() < 127 { // RFC 4291 §2.6.1, RFC 6164
		if _, taken := t.trie.Get(hostPrefix(anycast)); !taken {
			t.reserve(anycast, Anycast, port)
		}
	}
	return nil
}

func (t *Table) reserve(addr netip.Addr, kind Kind, port int) {
	if old, ok := t.trie.Get(hostPrefix(addr)); !ok || old.isRoute() {
		t.reserved++
	}
	t.trie.Insert(hostPrefix(addr), &entry{NextHop: NextHop{Kind: kind, Port: port}, origin: Connected})
}

func checkAddress(address netip.Prefix) error {
	addr := address.Addr()
	broadcast, hasBroadcast := broadcastOf(address)
	switch {
	case !address.IsValid() || !isUnicast(addr):
		return errors.New("cannot be a router's: use a unicast address, such as 192.0.2.1/24 or 2001:db8::1/64")
	case address.Bits() == 0:
		return errors.New("would put every host on the link: give the subnet's length, and add a default route")
	case hasBroadcast && (addr == broadcast || address == address.Masked()):
		return fmt.Errorf("stands for its whole subnet: use a host's address, such as %s/%d",
			address.Masked().Addr().Next(), address.Bits())
	}
	return nil
}

func (t *Table) checkClash(port int, address netip.Prefix) error {
	for otherPort, link := range t.links {
		if otherPort != port && linkScoped(address.Addr()) {
			continue
		}
		for _, other := range link.Addresses {
			switch {
			case other.Addr() == address.Addr():
				return fmt.Errorf("is already on port %s: give each address once", link.Name)
			case otherPort != port && other.Overlaps(address):
				return fmt.Errorf("overlaps %s on port %s: give each port subnets of its own", other, link.Name)
			case isBroadcast(address.Addr(), other) || isBroadcast(other.Addr(), address):
				return fmt.Errorf("clashes with %s, as one is the other's broadcast address: change either", other)
			}
		}
	}
	return nil
}

// portNamed finds a port by its own name, or else by its kernel interface's.
func (t *Table) portNamed(name string) (int, error) {
	port := slices.IndexFunc(t.links, func(l Link) bool { return l.Name == name })
	if port < 0 {
		port = slices.IndexFunc(t.links, func(l Link) bool { return l.Interface == name })
	}
	if port < 0 {
		return 0, fmt.Errorf("there is no port %q: after dev, name one of %s", name, t.portNames())
	}
	return port, nil
}

func (t *Table) portNames() string {
	names := make([]string, len(t.links))
	for i, link := range t.links {
		names[i] = link.Name
	}
	return strings.Join(names, ", ")
}

// portReaching finds the port that has addr in one of its subnets.
func (t *Table) portReaching(addr netip.Addr) (port int, ok bool) {
	for port, link := range t.links {
		if slices.ContainsFunc(link.Addresses, func(p netip.Prefix) bool { return p.Contains(addr) }) {
			return port, true
		}
	}
	return 0, false
}

func hostPrefix(addr netip.Addr) netip.Prefix { return netip.PrefixFrom(addr, addr.BitLen()) }

// linkScoped reports whether addr means something only together with a port.
func linkScoped(addr netip.Addr) bool { return addr.Is6() && addr.IsLinkLocalUnicast() }

func isUnicast(addr netip.Addr) bool {
	if addr.Is4In6() || addr.Is4() && addr.As4()[0] == 0 {
		return false
	}
	return addr.IsGlobalUnicast() || addr.IsLinkLocalUnicast()
}

// broadcastOf returns a subnet's broadcast address. IPv6 has none, nor has a /31 (RFC 3021).
func broadcastOf(subnet netip.Prefix) (netip.Addr, bool) {
	if !subnet.IsValid() || !subnet.Addr().Is4() || subnet.Bits() > 30 {
		return netip.Addr{}, false
	}
	b := subnet.Addr().As4()
	binary.BigEndian.PutUint32(b[:], binary.BigEndian.Uint32(b[:])|^uint32(0)>>subnet.Bits())
	return netip.AddrFrom4(b), true
}

func isBroadcast(addr netip.Addr, subnet netip.Prefix) bool {
	broadcast, ok := broadcastOf(subnet)
	return ok && addr == broadcast
}
