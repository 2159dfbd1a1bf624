package stack

import (
	"net/netip"
	"slices"

	"github.com/remfwd/remfwd/internal/packet"
)

const (
	arpLen     = 28
	arpRequest = 1
	arpReply   = 2
	// arpPreamble names Ethernet and IPv4 with the lengths of their addresses,
	// and ends with the high byte of the operation.
	arpPreamble = "\x00\x01\x08\x00\x06\x04\x00"
)

// An arpMessage is a request or a reply of RFC 826.
type arpMessage struct {
	operation            byte
	senderMAC, targetMAC packet.MAC
	sender, target       netip.Addr
}

func parseARP(b []byte) (arpMessage, bool) {
	if len(b) < arpLen || string(b[:len(arpPreamble)]) != arpPreamble {
		return arpMessage{}, false
	}
	m := arpMessage{
		operation: b[7],
		senderMAC: packet.MAC(b[8:]), sender: netip.AddrFrom4([4]byte(b[14:])),
		targetMAC: packet.MAC(b[18:]), target: netip.AddrFrom4([4]byte(b[24:])),
	}
	return m, m.operation == arpRequest || m.operation == arpReply
}

// receiveARP lets any message correct a known neighbour, but only one that is
// meant for us add a new one.
func (s *Stack) receiveARP(l *link, ethernet *packet.Ethernet, payload []byte) {
	m, ok := parseARP(payload)
	if !ok || !l.usable(m.senderMAC) {
		return
	}
	forUs := l.owns(m.target) || s.isForBorrower(l, m)
	// A host that checks whether an address is free has none yet (RFC 5227).
	if forUs && m.operation == arpRequest && (m.sender.IsUnspecified() || s.isPeer(l, m.sender)) {
		s.sendARP(l, m.senderMAC, arpMessage{operation: arpReply, sender: m.target, targetMAC: m.senderMAC, target: m.sender})
	}
	if n := s.neighbors[neighborKey{l.port, m.sender}]; n != nil {
		s.update(n, m.senderMAC, forUs && m.operation == arpReply && !ethernet.Destination().IsGroup())
	} else if forUs {
		s.learn(l, m.sender, m.senderMAC)
	}
}

func (s *Stack) askARP(n *neighbor) {
	l, to := s.links[n.port], broadcastMAC
	if n.state == probe {
		to = n.mac
	}
	sender, ok := s.sourceFor(l, n.addr)
	if !ok { // hosts answer this too (RFC 5227 §2.1.1)
		sender = netip.IPv4Unspecified()
	}
	s.sendARP(l, to, arpMessage{operation: arpRequest, sender: sender, target: n.addr})
}

// isForBorrower reports whether m is for us on a link without an IPv4 address. Only
// a sender that belongs there counts, lest two ports on one switch both answer.
func (s *Stack) isForBorrower(l *link, m arpMessage) bool {
	if _, numbered := l.addressFor(m.target); numbered {
		return false
	}
	if m.operation == arpReply && m.target.IsUnspecified() {
		return m.targetMAC == l.MAC
	}
	port, _, routed := s.host.NextHop(m.sender)
	return s.isOurs(l, m.target) && (routed && port == l.port || s.neighbors[neighborKey{l.port, m.sender}] != nil)
}

func (s *Stack) sendARP(l *link, to packet.MAC, m arpMessage) {
	s.send(l, to, packet.EtherTypeARP, slices.Concat(
		[]byte(arpPreamble), []byte{m.operation}, l.MAC[:], m.sender.AsSlice(), m.targetMAC[:], m.target.AsSlice()))
}
