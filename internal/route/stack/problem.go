package stack

import (
	"encoding/binary"
	"time"
)

// A Problem is a reason to send an ICMP error.
type Problem uint8

// The problems that a worker finds, and then those that the stack finds.
const (
	TimeExceeded Problem = iota
	NoRoute
	TooBig
	hostUnreachable
	portUnreachable
	unknownProtocol
	problems
)

// problemCodes gives the type and code of RFC 792 and of RFC 4443.
var problemCodes = [problems]struct{ ipv4, ipv6 [2]byte }{
	TimeExceeded:    {[2]byte{11, 0}, [2]byte{3, 0}},
	NoRoute:         {[2]byte{3, 0}, [2]byte{1, 0}},
	TooBig:          {[2]byte{3, 4}, [2]byte{2, 0}},
	hostUnreachable: {[2]byte{3, 1}, [2]byte{1, 3}},
	portUnreachable: {[2]byte{3, 3}, [2]byte{1, 4}},
	unknownProtocol: {[2]byte{3, 2}, [2]byte{4, 1}},
}

const (
	// An error quotes what fits the packet size that every host accepts.
	maxQuoteIPv4 = 576 - 20 - icmpHeaderLen
	maxQuoteIPv6 = 1280 - 40 - icmpHeaderLen

	internetworkControl = 0xc0 // the precedence of errors (RFC 1812 §4.3.2.5)

	errorGap   = time.Millisecond
	errorBurst = 50
)

// A limiter is a token bucket. Each port has one for each problem, so that a
// flood of expiring packets does not silence path MTU discovery.
type limiter struct{ fullAt time.Duration }

func (l *limiter) allow(now time.Duration) bool {
	if l.fullAt-now > (errorBurst-1)*errorGap {
		return false
	}
	l.fullAt = max(l.fullAt, now) + errorGap
	return true
}

// Reject tells the source of a frame that arrived on port why it was dropped,
// if the rules and the rate limit allow. The frame may be cut short. Only
// TooBig uses mtu.
func (s *Stack) Reject(port int, frame []byte, why Problem, mtu int, now time.Duration) {
	s.now = now
	if why != TooBig {
		mtu = 0
	}
	if d, ok := viewDatagram(s.links[port], frame); ok {
		s.sendICMPError(d, why, mtu)
	}
}

// sendICMPError sends an error about d. Its detail is an MTU, an offset or 0.
func (s *Stack) sendICMPError(d datagram, why Problem, detail int) {
	if !s.mayTriggerError(d) || !d.in.limits[why].allow(s.now) {
		return
	}
	code, quote := problemCodes[why].ipv4, maxQuoteIPv4
	if d.ip.Version() == 6 {
		code, quote = problemCodes[why].ipv6, maxQuoteIPv6
	}
	message := binary.BigEndian.AppendUint32([]byte{code[0], code[1], 0, 0}, uint32(detail))
	s.reply(d, internetworkControl, append(message, d.ip[:min(len(d.ip), quote)]...))
}

// mayTriggerError applies RFC 1812 §4.3.2.7 and RFC 4443 §2.4(e).
func (s *Stack) mayTriggerError(d datagram) bool {
	if d.in == nil || d.toGroup || !s.isUnicast(d.ip.Destination()) || !s.isPeer(d.in, d.ip.Source()) {
		return false
	}
	p, ok := findPayload(d.ip)
	if !ok || !p.isICMP(d.ip) {
		return ok
	}
	return len(p.body) > 0 && isQuery(d.ip.Version(), p.body[0])
}

// isQuery reports whether an ICMP type is neither an error nor a redirect.
func isQuery(version int, kind byte) bool {
	const unreachable, sourceQuench, redirect, timeExceeded, parameterProblem, redirectV6 = 3, 4, 5, 11, 12, 137
	if version == 6 {
		return kind >= echoRequestV6 && kind != redirectV6
	}
	switch kind {
	case unreachable, sourceQuench, redirect, timeExceeded, parameterProblem:
		return false
	}
	return true
}
