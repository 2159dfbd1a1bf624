package stack

import (
	"net/netip"
	"slices"

	"github.com/remfwd/remfwd/internal/packet"
)

const (
	icmpHeaderLen = 8

	echoReply     = 0
	echoRequest   = 8
	echoRequestV6 = 128
	echoReplyV6   = 129
)

// deliver handles a packet that is not to be forwarded. No service runs here,
// and saying so is what ends a traceroute.
func (s *Stack) deliver(d datagram) {
	p, ok := findPayload(d.ip)
	destination := d.ip.Destination()
	ours := s.isOurs(d.in, destination) || s.isAnycast(d.in, destination)
	switch {
	case !ok || !ours && !destination.IsMulticast():
	case p.isICMP(d.ip):
		s.receiveICMP(d, p)
	case p.protocol == protocolUDP || p.protocol == protocolTCP:
		s.sendICMPError(d, portUnreachable, 0)
	case destination.Is4():
		s.sendICMPError(d, unknownProtocol, 0)
	case p.protocol != protocolNone:
		s.sendICMPError(d, unknownProtocol, p.namedAt)
	}
}

func (p payload) isICMP(ip packet.IP) bool {
	return ip.Version() == 4 && p.protocol == protocolICMP || ip.Version() == 6 && p.protocol == protocolICMPv6
}

func (s *Stack) receiveICMP(d datagram, p payload) {
	if p.partial || len(p.body) < icmpHeaderLen || icmpChecksum(d.ip, p.body) != 0 {
		return
	}
	switch kind, v6 := p.body[0], d.ip.Version() == 6; {
	case !v6 && kind == echoRequest:
		s.echo(d, echoReply, p.body)
	case v6 && kind == echoRequestV6:
		s.echo(d, echoReplyV6, p.body)
	case v6 && (kind == neighborSolicitation || kind == neighborAdvertisement):
		s.receiveNDP(d, p.body)
	}
}

// echo answers a ping. Of the groups, only IPv6's two on the link get an answer.
func (s *Stack) echo(d datagram, kind byte, request []byte) {
	if to := d.ip.Destination(); to.IsMulticast() && to != allNodes && to != allRouters {
		return
	}
	tos := d.ip[1] &^ byte(packet.CE) // used for IPv4 only
	s.reply(d, tos, slices.Concat([]byte{kind, 0}, request[2:]))
}

// reply sends an ICMP message to the source of d.
func (s *Stack) reply(d datagram, tos byte, message []byte) {
	peer := d.ip.Source()
	if !s.isPeer(d.in, peer) {
		return
	}
	next := neighborKey{d.in.port, peer}
	if !linkScoped(peer) && !linkScoped(d.ip.Destination()) {
		var ok bool
		if next.port, next.addr, ok = s.host.NextHop(peer); !ok {
			return
		}
	} else if !d.in.reaches(peer) {
		return // a link-local address must not leave its link
	}
	if source, ok := s.replySource(d, next); ok {
		s.sendVia(next, datagram{ip: s.icmpPacket(source, peer, tos, message)})
	}
}

// replySource prefers the address that d was sent to, then one of the port
// that the reply leaves by (RFC 1812 §4.3.2.4, RFC 4443 §2.2), then any.
func (s *Stack) replySource(d datagram, next neighborKey) (netip.Addr, bool) {
	if to := d.ip.Destination(); s.isOurs(d.in, to) {
		return to, true
	}
	if linkScoped(d.ip.Source()) {
		return d.in.linkLocal, true
	}
	return s.sourceFor(s.links[next.port], next.addr)
}
