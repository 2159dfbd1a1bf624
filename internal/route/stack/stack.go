// Package stack is a router's slow path: ARP, IPv6 neighbour discovery, echo
// replies, ICMP errors and IPv4 fragmentation.
//
// It reads no clock and starts no goroutine. One goroutine owns a Stack and
// passes the time in; workers only read the Neighbors that it publishes. It
// does not reassemble fragments, advertise prefixes or send redirects.
package stack

import (
	"net/netip"
	"time"

	"github.com/remfwd/remfwd/internal/packet"
)

// A Host connects a Stack to the ports and the routes.
type Host interface {
	// Send transmits a copy of a complete Ethernet frame.
	Send(port int, frame []byte)
	// NextHop says where packets for dst go; via is dst itself when on-link.
	NextHop(dst netip.Addr) (port int, via netip.Addr, ok bool)
	// Publish hands the workers a new snapshot.
	Publish(*Neighbors)
	// Lost reports that a packet given to Forward will never leave by port.
	Lost(port int)
}

// A Stack speaks for the router on all its ports. It keeps no frame that it is
// given, and may change one.
type Stack struct {
	host      Host
	links     []*link
	neighbors map[neighborKey]*neighbor

	now         time.Duration // of the call in progress
	learned     int           // neighbours with a MAC address, static ones aside
	held        int           // packets that wait for a neighbour
	changed     bool          // since the last snapshot
	nextPublish time.Duration
	lastID      uint16 // of the IPv4 packets that we originate
}

// New returns a stack whose port numbers are indexes into interfaces. It calls
// nothing on host yet: static neighbours are published by the first Tick.
func New(interfaces []Interface, host Host) *Stack {
	s := &Stack{host: host, neighbors: map[neighborKey]*neighbor{}, changed: true}
	for port, iface := range interfaces {
		s.links = append(s.links, &link{Interface: iface, port: port, linkLocal: LinkLocal(iface.MAC), toAnnounce: announcements})
		for addr, mac := range iface.Neighbors {
			key := neighborKey{port, addr}
			s.neighbors[key] = &neighbor{neighborKey: key, state: static, mac: mac}
		}
	}
	return s
}

// SetMTU changes the longest IP packet that port sends.
func (s *Stack) SetMTU(port, mtu int) { s.links[port].MTU = mtu }

// Receive takes ARP, or IP for one of our addresses or for a group.
func (s *Stack) Receive(port int, frame []byte, now time.Duration) {
	s.now = now
	ethernet := packet.ViewEthernet(frame)
	if ethernet == nil || ethernet.Source().IsGroup() {
		return
	}
	if ethernet.Type() == packet.EtherTypeARP {
		s.receiveARP(s.links[port], ethernet, frame[packet.EthernetLen:])
	} else if d, ok := viewDatagram(s.links[port], frame); ok && d.ip.Valid() {
		s.deliver(d)
	}
	s.publish()
}

// Forward sends a routed packet, its TTL already lowered, to the neighbour via
// on port out. It finds the neighbour first, and fragments if it must.
func (s *Stack) Forward(in, out int, via netip.Addr, frame []byte, now time.Duration) {
	s.now = now
	d, ok := viewDatagram(s.links[in], frame)
	if !ok || !d.ip.Valid() {
		s.host.Lost(out)
		return
	}
	s.sendVia(neighborKey{out, via}, d)
}

// Tick does what is due: it asks again, gives up, forgets and publishes. Call
// it about every 50 ms.
func (s *Stack) Tick(now time.Duration) {
	s.now = now
	for _, l := range s.links {
		s.announceIfDue(l)
	}
	for _, n := range s.neighbors {
		s.age(n)
	}
	s.publish()
}
