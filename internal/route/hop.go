package route

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/route/fib"
	"github.com/remfwd/remfwd/internal/route/stack"
)

const (
	// exitCount is how many next hops a worker keeps ready. More only cost time.
	exitCount = 1024
	// neighborLifetime is how often a neighbour is looked up afresh, which tells the
	// stack that it is in use.
	neighborLifetime = time.Second
)

// A hop is one worker's part of the router.
type hop struct {
	router *Router
	pool   dataplane.Pool
	toSlow *puntQueue

	// As of this burst.
	now       time.Duration
	table     *fib.Table
	neighbors *stack.Neighbors
	punted    bool // something went to the slow path
	v4        lookups[uint32]
	v6        lookups[[16]byte]

	// Valid until the routes or the neighbours change, or until expires.
	exits   [exitCount]exit // by the low bits of the value
	recent  [256]adjacency  // by the low bits of the address
	expires time.Duration

	nextError [stack.TooBig + 1]time.Duration // the limit on each kind of ICMP error, as a token bucket's clock
	unsent    *message                        // from the slow path, waiting for a free frame
	replaced  [1]*packet.Frame
}

type adjacency struct {
	port int
	via  netip.Addr
	mac  packet.MAC
}

func verdict(outcome dataplane.Outcome, port int) dataplane.Verdict {
	return dataplane.Verdict{Outcome: outcome, Port: int32(port)}
}

// Route implements dataplane.Hop.
func (h *hop) Route(in int, burst []*packet.Frame, verdicts []dataplane.Verdict, now time.Duration) {
	table, neighbors := h.router.table.Load(), h.router.neighbors.Load()
	if table != h.table || neighbors != h.neighbors || now >= h.expires {
		h.expires = now + neighborLifetime
		clear(h.exits[:])
		clear(h.recent[:])
	}
	h.now, h.table, h.neighbors = now, table, neighbors
	if h.forwardPlain(&h.router.ports[in], burst, verdicts) == len(burst) {
		return
	}
	for i := range burst {
		if verdicts[i].Outcome == undecided {
			verdicts[i] = h.route(in, &burst[i])
		}
	}
	if h.punted {
		h.punted = false
		h.router.doorbell.ring()
	}
}

// route decides whether a frame is for us, for nobody, or to be forwarded.
func (h *hop) route(in int, f **packet.Frame) dataplane.Verdict {
	frame := (*f).Bytes()
	link := packet.ViewEthernet(frame)
	if link == nil || len(frame) != (*f).WireLen() {
		return verdict(dataplane.BadHeader, in)
	}
	toGroup := link.Destination().IsGroup()
	if !toGroup && link.Destination() != h.router.ports[in].mac {
		return verdict(dataplane.NotForUs, in)
	}
	switch link.Type() {
	case packet.EtherTypeIPv4, packet.EtherTypeIPv6:
	case packet.EtherTypeARP:
		return h.deliver(in, frame)
	default:
		return verdict(dataplane.NotForUs, in)
	}
	ip := packet.FindIP(frame)
	if ip == nil || !ip.Valid() {
		return verdict(dataplane.BadHeader, in)
	}

	// RFC 1812 §5.3.4 and §5.3.7, and RFC 4291 §2.5.6, name what must not be forwarded.
	destination := ip.Destination()
	if !routable(destination) {
		if destination.IsMulticast() || destination.IsLinkLocalUnicast() || destination == limitedBroadcast {
			return h.deliver(in, frame)
		}
		return verdict(dataplane.BadAddress, in)
	}
	next := h.table.Lookup(destination)
	switch {
	case next != nil && (next.Kind == fib.Local || next.Kind == fib.Broadcast || next.Kind == fib.Anycast):
		return h.deliver(in, frame)
	case toGroup || !routable(ip.Source()):
		return verdict(dataplane.BadAddress, in)
	case next == nil || next.Kind == fib.Unreachable:
		h.requestICMPError(in, frame, stack.NoRoute, 0)
		return verdict(dataplane.NoRoute, in)
	case next.Kind == fib.Blackhole:
		return verdict(dataplane.NoRoute, in)
	case ip.TTL() <= 1:
		h.requestICMPError(in, frame, stack.TimeExceeded, 0)
		return verdict(dataplane.TTLExpired, in)
	case next.Via.IsValid():
		return h.forward(in, next.Port, next.Via, f, ip)
	default:
		return h.forward(in, next.Port, destination, f, ip)
	}
}

var limitedBroadcast = netip.AddrFrom4([4]byte{255, 255, 255, 255})

// routable reports whether an address may stand in a packet that leaves its link.
func routable(a netip.Addr) bool {
	if !a.Is4() {
		return !a.Is4In6() && a.IsGlobalUnicast()
	}
	b := a.As4()
	return routable4(binary.BigEndian.Uint32(b[:]))
}

func routable4(a uint32) bool {
	const thisNetwork, loopback, firstMulticast = 0, 127, 224 // beyond multicast, all is reserved
	const linkLocal = 169<<8 | 254
	return a>>24 != thisNetwork && a>>24 != loopback && a>>24 < firstMulticast && a>>16 != linkLocal
}

// forward makes a packet ready for its next hop.
func (h *hop) forward(in, out int, via netip.Addr, f **packet.Frame, ip packet.IP) dataplane.Verdict {
	port := &h.router.ports[out]
	mtu, rule := int(port.mtu.Load()), OptionRule(port.option.Load())
	if rule == StripOption {
		ip = stripOption(*f, ip)
	}
	tooLong := ip.Length() > mtu
	if tooLong && !ip.MayFragment() {
		h.requestICMPError(in, (*f).Bytes(), stack.TooBig, mtu)
		return verdict(dataplane.TooBig, out)
	}
	if rule == WriteOption {
		ip = h.writeOption(f, ip, mtu)
	}
	ip.LowerTTL()
	mac, known := h.findNeighbor(out, via)
	if tooLong || !known {
		if !h.punt(message{task: forwardTask, in: in, out: out, via: via}, (*f).Bytes()) {
			return verdict(dataplane.SlowPathFull, in)
		}
		return verdict(dataplane.Consumed, out)
	}
	packet.ViewEthernet((*f).Bytes()).SetAddresses(mac, port.mac)
	return verdict(dataplane.Forwarded, out)
}

func (h *hop) findNeighbor(port int, via netip.Addr) (mac packet.MAC, known bool) {
	recent := &h.recent[(int(via.As16()[15])+port)%len(h.recent)]
	if recent.port == port && recent.via == via {
		return recent.mac, true
	}
	if mac, known = h.neighbors.Find(port, via); known {
		*recent = adjacency{port, via, mac}
	}
	return mac, known
}

func stripOption(f *packet.Frame, ip packet.IP) packet.IP {
	length := ip.Length()
	if ip = ip[:length].StripDistanceOption(); len(ip) < length {
		f.Resize(packet.EthernetLen + len(ip))
	}
	return ip
}

// writeOption replaces a frame with a copy that has the option. A packet that
// has no room goes on as it is, and later routers infer its distance.
func (h *hop) writeOption(f **packet.Frame, ip packet.IP, mtu int) packet.IP {
	ip = ip[:ip.Length()]
	length := ip.LenWithDistanceOption()
	if length == len(ip) || length > mtu {
		return ip
	}
	longer := h.pool.Alloc(packet.EthernetLen + length)
	if longer == nil {
		return ip
	}
	copy(longer.Bytes(), (*f).Bytes()[:packet.EthernetLen])
	ip = ip.CopyWithDistanceOption(longer.Bytes()[packet.EthernetLen:], packet.DistanceOption{Initial: ip.TTL()})
	h.replaced[0], *f = *f, longer
	h.pool.Free(h.replaced[:])
	return ip
}

func (h *hop) deliver(in int, frame []byte) dataplane.Verdict {
	if !h.punt(message{task: receiveTask, in: in}, frame) {
		return verdict(dataplane.SlowPathFull, in)
	}
	return verdict(dataplane.Consumed, in)
}

// requestICMPError punts a frame for an ICMP error. The stack has the limit that
// senders see; this looser one keeps a flood of bad packets from being copied at all.
func (h *hop) requestICMPError(in int, frame []byte, why stack.Problem, mtu int) {
	const gap, burst, quoted = 250 * time.Microsecond, 64, packet.EthernetLen + 1280
	if next := &h.nextError[why]; *next-h.now < burst*gap {
		*next = max(*next, h.now) + gap
		h.punt(message{task: rejectTask, in: in, why: why, mtu: mtu}, frame[:min(len(frame), quoted)])
	}
}

// punt copies a frame to the slow path, if there is room. The last quarter of
// the room is kept for what is addressed to us, or a flood of packets that wait
// for neighbours would shut out the neighbours' answers.
func (h *hop) punt(m message, frame []byte) bool {
	if m.task != receiveTask && h.toSlow.empty.Len() <= puntQueueDepth/4 {
		return false
	}
	h.punted = true
	return h.toSlow.enqueue(m, frame)
}

// Originate implements dataplane.Hop.
func (h *hop) Originate() (*packet.Frame, int) {
	if h.unsent == nil {
		if h.unsent = h.router.fromSlow.dequeue(); h.unsent == nil {
			return nil, 0
		}
	}
	m := h.unsent
	f := h.pool.Alloc(len(m.frame))
	if f == nil {
		return nil, 0
	}
	copy(f.Bytes(), m.frame)
	port := m.out
	h.router.fromSlow.recycle(m)
	h.unsent = nil
	return f, port
}
