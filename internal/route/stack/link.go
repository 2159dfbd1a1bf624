package stack

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"github.com/remfwd/remfwd/internal/packet"
)

// An Interface is one port as the router sees it.
type Interface struct {
	Name      string
	MAC       packet.MAC
	MTU       int // the longest IP packet, in bytes
	Addresses []netip.Prefix
	Neighbors map[netip.Addr]packet.MAC // static entries
}

// LinkLocal returns the IPv6 address that a port has by virtue of its MAC
// address (RFC 4291, appendix A).
func LinkLocal(m packet.MAC) netip.Addr {
	return netip.AddrFrom16([16]byte{0xfe, 0x80, 8: m[0] ^ 2, m[1], m[2], 0xff, 0xfe, m[3], m[4], m[5]})
}

var (
	broadcastMAC     = packet.MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}
	reservedIPv4     = netip.MustParsePrefix("240.0.0.0/4")
	thisNetwork      = netip.MustParsePrefix("0.0.0.0/8")
	linkLocalAnycast = netip.MustParseAddr("fe80::")
	allNodes         = netip.IPv6LinkLocalAllNodes()
	allRouters       = netip.IPv6LinkLocalAllRouters()
)

// A link is an Interface at work.
type link struct {
	Interface
	port      int
	linkLocal netip.Addr
	asking    int // neighbours that have not answered yet
	limits    [problems]limiter

	toAnnounce       int // how many more times
	nextAnnouncement time.Duration
}

func (l *link) owns(addr netip.Addr) bool {
	return addr == l.linkLocal || slices.ContainsFunc(l.Addresses, func(p netip.Prefix) bool { return p.Addr() == addr })
}

// hasAnycast reports whether addr is the Subnet-Router anycast address of one of the
// link's subnets (RFC 4291 §2.6.1). A /127 has no such address (RFC 6164).
func (l *link) hasAnycast(addr netip.Addr) bool {
	return addr == linkLocalAnycast || addr.Is6() && slices.ContainsFunc(l.Addresses, func(p netip.Prefix) bool {
		return p.Bits() < 127 && p.Masked().Addr() == addr
	})
}

// reaches reports whether addr is on-link.
func (l *link) reaches(addr netip.Addr) bool {
	return linkScoped(addr) || slices.ContainsFunc(l.Addresses, func(p netip.Prefix) bool { return p.Contains(addr) })
}

// isBroadcast reports whether addr is the last of one of the link's IPv4
// subnets. A /31 has no such address (RFC 3021).
func (l *link) isBroadcast(addr netip.Addr) bool {
	return addr.Is4() && slices.ContainsFunc(l.Addresses, func(p netip.Prefix) bool {
		octets, hostBits := addr.As4(), ^uint32(0)>>p.Bits()
		return p.Contains(addr) && p.Bits() < 31 && binary.BigEndian.Uint32(octets[:])&hostBits == hostBits
	})
}

// addressFor returns our address on peer's subnet, or else one of its family.
func (l *link) addressFor(peer netip.Addr) (addr netip.Addr, ok bool) {
	for _, p := range l.Addresses {
		if linkScoped(p.Addr()) {
			continue
		}
		if p.Contains(peer) {
			return p.Addr(), true
		}
		if !ok && p.Addr().Is4() == peer.Is4() {
			addr, ok = p.Addr(), true
		}
	}
	return addr, ok
}

// linkScoped reports whether addr means something only together with a port.
func linkScoped(addr netip.Addr) bool { return addr.Is6() && addr.IsLinkLocalUnicast() }

// isOurs reports whether addr, seen on l, is one of the router's addresses.
func (s *Stack) isOurs(l *link, addr netip.Addr) bool {
	if linkScoped(addr) {
		return l.owns(addr)
	}
	return slices.ContainsFunc(s.links, func(other *link) bool { return other.owns(addr) })
}

// isAnycast reports whether addr, seen on l, is one that the router shares with others.
func (s *Stack) isAnycast(l *link, addr netip.Addr) bool {
	if linkScoped(addr) {
		return l.hasAnycast(addr)
	}
	return slices.ContainsFunc(s.links, func(other *link) bool { return other.hasAnycast(addr) })
}

// sourceFor returns our address for speaking to peer on l. A link without one of
// that family borrows another's, as Linux does.
func (s *Stack) sourceFor(l *link, peer netip.Addr) (netip.Addr, bool) {
	if addr, ok := l.addressFor(peer); ok {
		return addr, true
	}
	for _, other := range s.links {
		if addr, ok := other.addressFor(peer); ok {
			return addr, true
		}
	}
	return netip.Addr{}, false
}

// isUnicast reports whether addr names a single machine (RFC 1812 §5.3.7).
func (s *Stack) isUnicast(addr netip.Addr) bool {
	if addr.IsUnspecified() || addr.IsMulticast() || addr.IsLoopback() || addr.Is4In6() ||
		thisNetwork.Contains(addr) || reservedIPv4.Contains(addr) {
		return false
	}
	return !slices.ContainsFunc(s.links, func(l *link) bool { return l.isBroadcast(addr) })
}

// isPeer reports whether addr, seen on l, names a single machine other than us.
func (s *Stack) isPeer(l *link, addr netip.Addr) bool { return s.isUnicast(addr) && !s.isOurs(l, addr) }
