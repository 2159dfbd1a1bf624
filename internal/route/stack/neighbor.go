package stack

import (
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/remfwd/remfwd/internal/packet"
)

// The timers of RFC 4861 §10, which serve ARP too.
const (
	retryGap        = time.Second
	maxAsks         = 3
	reachableTime   = 30 * time.Second
	firstProbeDelay = 5 * time.Second
	idleLifetime    = 5 * time.Minute
)

// Questions and answers have separate budgets, so that a scan of dead addresses
// cannot push out a live neighbour (RFC 6583).
const (
	maxLearned = 4096
	maxAsking  = 256 // on each port; as many again are kept for gateways
	// crowdedPatience is how long a question keeps its place when all are taken.
	crowdedPatience = 250 * time.Millisecond

	maxHeldEach = 16
	maxHeld     = 1024 // beyond it, each neighbour holds just one packet
)

// A state is one of RFC 4861 §7.3.2. Packets flow in all but incomplete.
type state string

const (
	incomplete state = "incomplete"
	reachable  state = "reachable"
	stale      state = "stale"
	probe      state = "probe"
	static     state = "static"
)

type neighborKey struct {
	port int
	addr netip.Addr
}

type neighbor struct {
	neighborKey
	state state
	mac   packet.MAC
	used  atomic.Bool // set by workers, cleared by each tick

	updated  time.Duration
	lastUsed time.Duration
	due      time.Duration // when the state next needs attention
	asks     int           // unanswered so far
	held     []datagram
}

// sendVia transmits d to a neighbour, or holds it until the neighbour answers.
func (s *Stack) sendVia(key neighborKey, d datagram) {
	n := s.neighbors[key]
	if n == nil {
		n = s.resolve(key, key.addr != d.ip.Destination())
	}
	switch {
	case n == nil:
		s.countLost(key.port, d)
	case n.state == incomplete:
		s.hold(n, d)
	default:
		n.used.Store(true)
		s.transmit(s.links[key.port], n.mac, d)
	}
}

// resolve starts to ask for a neighbour. It returns nil if there is no room.
func (s *Stack) resolve(key neighborKey, gateway bool) *neighbor {
	l, limit := s.links[key.port], maxAsking
	if gateway {
		limit *= 2
	}
	if l.asking >= limit {
		return nil
	}
	l.asking++
	n := &neighbor{neighborKey: key, state: incomplete, updated: s.now}
	s.neighbors[key] = n
	s.ask(n)
	return n
}

// ask sends a request: to everyone at first, to the known address when probing.
func (s *Stack) ask(n *neighbor) {
	n.asks++
	n.due = s.now + retryGap
	if n.addr.Is4() {
		s.askARP(n)
	} else {
		s.solicit(n)
	}
}

// hold keeps a copy of d, if need be in place of the oldest (RFC 4861 §7.2.2).
func (s *Stack) hold(n *neighbor, d datagram) {
	if len(n.held) == maxHeldEach || len(n.held) > 0 && s.held >= maxHeld {
		s.countLost(n.port, n.held[0])
		n.held = slices.Delete(n.held, 0, 1)
		s.held--
	}
	n.held = append(n.held, d.clone())
	s.held++
}

func (s *Stack) takeHeld(n *neighbor) []datagram {
	held := n.held
	n.held, s.held = nil, s.held-len(held)
	return held
}

// countLost reports a forwarded packet as lost. Our own were never counted.
func (s *Stack) countLost(port int, d datagram) {
	if d.in != nil {
		s.host.Lost(port)
	}
}

// learn notes the address of a neighbour that spoke to us unasked.
func (s *Stack) learn(l *link, addr netip.Addr, mac packet.MAC) {
	key := neighborKey{l.port, addr}
	if n := s.neighbors[key]; n != nil {
		s.update(n, mac, false)
	} else if s.learned < maxLearned && l.reaches(addr) && s.isPeer(l, addr) {
		s.neighbors[key] = &neighbor{
			neighborKey: key, state: stale, mac: mac, updated: s.now, due: s.now + firstProbeDelay,
		}
		s.learned++
		s.changed = true
	}
}

// update records a neighbour's address and sends what waited for it. Only an
// answer to our question confirms that the neighbour can hear us.
func (s *Stack) update(n *neighbor, mac packet.MAC, confirmed bool) {
	news := n.state == incomplete || n.mac != mac
	if n.state == static || !news && !confirmed {
		return
	}
	if n.state == incomplete {
		s.links[n.port].asking--
		s.learned++
	}
	s.changed = s.changed || news
	n.mac, n.asks, n.updated = mac, 0, s.now
	if confirmed {
		n.state, n.due = reachable, s.now+reachableTime
	} else {
		n.state, n.due = stale, s.now+firstProbeDelay
	}
	for _, d := range s.takeHeld(n) {
		n.lastUsed = s.now
		s.transmit(s.links[n.port], mac, d)
	}
	if s.learned > maxLearned {
		s.forget(s.leastUsed())
	}
}

// leastUsed returns the learned neighbour that has gone longest without a packet.
func (s *Stack) leastUsed() *neighbor {
	var least *neighbor
	for _, n := range s.neighbors {
		if n.state != static && n.state != incomplete && (least == nil || n.lastUsed < least.lastUsed) {
			least = n
		}
	}
	return least
}

// age moves one neighbour on in time.
func (s *Stack) age(n *neighbor) {
	inUse := n.used.Swap(false)
	if inUse {
		n.lastUsed = s.now
	}
	switch {
	case n.state == static:
	case n.state == incomplete && s.links[n.port].asking >= maxAsking && s.now-n.updated >= crowdedPatience:
		for _, d := range s.forget(n) {
			s.countLost(n.port, d)
		}
	case s.now < n.due:
	case n.asks == maxAsks:
		for _, d := range s.forget(n) {
			s.countLost(n.port, d)
			s.sendICMPError(d, hostUnreachable, 0)
		}
	case n.state == incomplete || n.state == probe:
		s.ask(n)
	case inUse:
		n.state = probe
		s.ask(n)
	case s.now-max(n.lastUsed, n.updated) >= idleLifetime:
		s.forget(n)
	default:
		n.state = stale
	}
}

// forget removes a neighbour, and returns the packets that waited for it.
func (s *Stack) forget(n *neighbor) []datagram {
	delete(s.neighbors, n.neighborKey)
	if n.state == incomplete {
		s.links[n.port].asking--
	} else {
		s.learned--
		s.changed = true
	}
	return s.takeHeld(n)
}

// usable reports whether mac can be the address of another station on l.
func (l *link) usable(mac packet.MAC) bool {
	return !mac.IsGroup() && mac != packet.MAC{} && mac != l.MAC
}
