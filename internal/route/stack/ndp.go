package stack

import (
	"net/netip"
	"slices"

	"github.com/remfwd/remfwd/internal/packet"
)

// Neighbour discovery (RFC 4861 §4).
const (
	neighborSolicitation  = 135
	neighborAdvertisement = 136

	ndpHopLimit = 255 // proves that no router forwarded the message
	ndpLen      = 24  // before the options

	optionSourceMAC = 1
	optionTargetMAC = 2

	flagRouter    = 0x80
	flagSolicited = 0x40
	flagOverride  = 0x20
)

// An ndpMessage is a neighbour solicitation or advertisement.
type ndpMessage struct {
	kind, flags byte
	target      netip.Addr
	mac         packet.MAC // the sender's in a solicitation, the target's in an advertisement
	hasMAC      bool
}

func (m ndpMessage) macOption() byte {
	if m.kind == neighborSolicitation {
		return optionSourceMAC
	}
	return optionTargetMAC
}

func parseNDP(b []byte) (ndpMessage, bool) {
	if len(b) < ndpLen || b[1] != 0 {
		return ndpMessage{}, false
	}
	m := ndpMessage{kind: b[0], flags: b[4], target: netip.AddrFrom16([16]byte(b[8:]))}
	for options := b[ndpLen:]; len(options) > 0; options = options[8*int(options[1]):] {
		if len(options) < 2 || options[1] == 0 || 8*int(options[1]) > len(options) {
			return ndpMessage{}, false
		}
		if options[0] == m.macOption() && options[1] == 1 {
			m.mac, m.hasMAC = packet.MAC(options[2:]), true
		}
	}
	return m, !m.target.IsMulticast()
}

// datagram builds the message as l sends it, with l's MAC address.
func (m ndpMessage) datagram(l *link, source, destination netip.Addr) datagram {
	body := slices.Concat([]byte{m.kind, 0, 0, 0, m.flags, 0, 0, 0}, m.target.AsSlice(), []byte{m.macOption(), 1}, l.MAC[:])
	return datagram{ip: icmpv6Packet(source, destination, ndpHopLimit, body)}
}

func (s *Stack) receiveNDP(d datagram, body []byte) {
	m, ok := parseNDP(body)
	switch {
	case !ok || d.ip.TTL() != ndpHopLimit || m.hasMAC && !d.in.usable(m.mac):
	case m.kind == neighborSolicitation:
		s.receiveSolicitation(d, m)
	case m.flags&flagSolicited == 0 || !d.ip.Destination().IsMulticast():
		s.receiveAdvertisement(d.in, m)
	}
}

// receiveSolicitation follows RFC 4861 §7.2.3 and §7.2.4.
func (s *Stack) receiveSolicitation(d datagram, m ndpMessage) {
	l, source := d.in, d.ip.Source()
	owned := l.owns(m.target)
	if !owned && !l.hasAnycast(m.target) {
		return
	}
	if source.IsUnspecified() { // a host is about to take our address
		if owned && !m.hasMAC && d.ip.Destination() == solicitedNode(m.target) {
			s.advertiseToAll(l, m.target)
		}
		return
	}
	if !s.isPeer(l, source) {
		return
	}
	answer := ndpMessage{kind: neighborAdvertisement, flags: flagRouter | flagSolicited | flagOverride, target: m.target}
	from := m.target
	if !owned { // the first router to answer keeps the host (§7.2.7)
		answer.flags, from = answer.flags&^flagOverride, l.linkLocal
	}
	if m.hasMAC {
		s.transmit(l, m.mac, answer.datagram(l, from, source))
		s.learn(l, source, m.mac)
	} else if l.reaches(source) {
		s.sendVia(neighborKey{l.port, source}, answer.datagram(l, from, source))
	}
}

// receiveAdvertisement follows RFC 4861 §7.2.5. It never adds a neighbour.
func (s *Stack) receiveAdvertisement(l *link, m ndpMessage) {
	n, solicited := s.neighbors[neighborKey{l.port, m.target}], m.flags&flagSolicited != 0
	switch {
	case n == nil || n.state == incomplete && !m.hasMAC:
	case !m.hasMAC:
		s.update(n, n.mac, solicited)
	case n.state == incomplete || m.mac == n.mac || m.flags&flagOverride != 0:
		s.update(n, m.mac, solicited)
	case n.state == reachable: // a conflicting advertisement makes it stale, but changes no address
		n.state, n.due = stale, s.now+firstProbeDelay
	}
}

func (s *Stack) solicit(n *neighbor) {
	l := s.links[n.port]
	source, ok := l.addressFor(n.addr)
	if !ok || linkScoped(n.addr) {
		source = l.linkLocal
	}
	destination, to := n.addr, n.mac
	if n.state == incomplete {
		destination = solicitedNode(n.addr)
		to = multicastMAC(destination)
	}
	s.transmit(l, to, ndpMessage{kind: neighborSolicitation, target: n.addr}.datagram(l, source, destination))
}

func (s *Stack) advertiseToAll(l *link, addr netip.Addr) {
	m := ndpMessage{kind: neighborAdvertisement, flags: flagRouter | flagOverride, target: addr}
	s.transmit(l, multicastMAC(allNodes), m.datagram(l, addr, allNodes))
}

// solicitedNode returns the group in which addr listens (RFC 4291 §2.7.1).
func solicitedNode(addr netip.Addr) netip.Addr {
	a := addr.As16()
	return netip.AddrFrom16([16]byte{0xff, 0x02, 11: 1, 0xff, a[13], a[14], a[15]})
}

// multicastMAC maps an IPv6 group to Ethernet (RFC 2464 §7).
func multicastMAC(group netip.Addr) packet.MAC {
	g := group.As16()
	return packet.MAC{0x33, 0x33, g[12], g[13], g[14], g[15]}
}
