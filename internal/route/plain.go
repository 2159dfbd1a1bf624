package route

import (
	"encoding/binary"
	"net/netip"

	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/lpm"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/route/fib"
)

// lookups holds a burst's plain packets of one family: those with nothing in
// their headers against forwarding them.
type lookups[Address uint32 | [16]byte] struct {
	places       [dataplane.BurstSize]uint8 // in the burst
	destinations [dataplane.BurstSize]Address
	values       [dataplane.BurstSize]lpm.Value
}

// An exit is a next hop, made ready for plain packets.
type exit struct {
	value     lpm.Value
	kind      exitKind
	port      int32
	addresses [12]byte // the frame's new destination and source
}

type exitKind uint8

const (
	closed    exitKind = iota // not a unicast route, or its gateway has not answered
	toGateway                 // addresses is complete
	toHost                    // it lacks the destination's own
)

// undecided marks a frame that forwardPlain left as it was.
const undecided = dataplane.Consumed

// forwardPlain looks a burst's plain packets up together, and forwards them
// exactly as route would. It returns how many it forwarded.
func (h *hop) forwardPlain(in *port, burst []*packet.Frame, verdicts []dataplane.Verdict) (forwarded int) {
	v4, v6, mac := &h.v4, &h.v6, in.mac
	n4, n6 := 0, 0
	for i, f := range burst {
		verdicts[i].Outcome = undecided
		frame := f.Bytes()
		if len(frame) < len(packet.PlainIPv4{}) || len(frame) != f.WireLen() || packet.MAC(frame) != mac {
			continue
		}
		if frame[packet.EthernetLen]>>4 == 4 {
			if ip := packet.ViewPlainIPv4(frame); ip != nil && ip.TTL() > 1 && routable4(ip.Source()) && routable4(ip.Destination()) {
				v4.places[n4], v4.destinations[n4] = uint8(i), ip.Destination()
				if n4++; n4%lpm.PrefetchBatch == 0 {
					h.table.Prefixes().Prefetch4((*[lpm.PrefetchBatch]uint32)(v4.destinations[n4-lpm.PrefetchBatch:]))
				}
			}
		} else if ip := packet.ViewPlainIPv6(frame); ip != nil && ip.TTL() > 1 && surelyRoutable6(ip.Source()) && surelyRoutable6(ip.Destination()) {
			v6.places[n6], v6.destinations[n6] = uint8(i), *ip.Destination()
			n6++
		}
	}
	if n4 > 0 {
		forwarded += h.forward4(n4, burst, verdicts)
	}
	if n6 > 0 {
		forwarded += h.forward6(n6, burst, verdicts)
	}
	return forwarded
}

// surelyRoutable6 leaves the two ends of the address space, which hold all the exceptions, to routable.
func surelyRoutable6(a *[16]byte) bool {
	first := binary.BigEndian.Uint16(a[:])
	return first != 0 && first < 0xfe00
}

func (h *hop) forward4(n int, burst []*packet.Frame, verdicts []dataplane.Verdict) (forwarded int) {
	h.table.Prefixes().Lookup4(h.v4.destinations[:n], h.v4.values[:n])
	for j, value := range h.v4.values[:n] {
		i, e := h.v4.places[j], h.exitOf(value)
		ip := (*packet.PlainIPv4)(burst[i].Bytes())
		if !h.admits(e, ip.Length()) {
			continue
		}
		if e.kind == toHost && !h.address(e, netip.AddrFrom4([4]byte(ip[len(ip)-4:]))) {
			continue
		}
		ip.LowerTTL()
		*(*[12]byte)(ip[:]) = e.addresses
		verdicts[i] = dataplane.Verdict{Outcome: dataplane.Forwarded, Port: e.port}
		forwarded++
	}
	return forwarded
}

func (h *hop) forward6(n int, burst []*packet.Frame, verdicts []dataplane.Verdict) (forwarded int) {
	h.table.Prefixes().Lookup6(h.v6.destinations[:n], h.v6.values[:n])
	for j, value := range h.v6.values[:n] {
		i, e := h.v6.places[j], h.exitOf(value)
		ip := (*packet.PlainIPv6)(burst[i].Bytes())
		if !h.admits(e, ip.Length()) {
			continue
		}
		if e.kind == toHost && !h.address(e, netip.AddrFrom16(*ip.Destination())) {
			continue
		}
		ip.LowerTTL()
		*(*[12]byte)(ip[:]) = e.addresses
		verdicts[i] = dataplane.Verdict{Outcome: dataplane.Forwarded, Port: e.port}
		forwarded++
	}
	return forwarded
}

func (h *hop) exitOf(value lpm.Value) *exit {
	e := &h.exits[value%exitCount]
	if e.value != value {
		h.prepare(value)
	}
	return e
}

func (h *hop) prepare(value lpm.Value) {
	e := &h.exits[value%exitCount]
	*e = exit{value: value}
	next := h.table.NextHop(value)
	if next == nil || next.Kind != fib.Unicast {
		return
	}
	e.port = int32(next.Port)
	copy(e.addresses[6:], h.router.ports[next.Port].mac[:])
	if !next.Via.IsValid() {
		e.kind = toHost
	} else if h.address(e, next.Via) {
		e.kind = toGateway
	}
}

// address points an exit at a neighbour, if that is known.
func (h *hop) address(e *exit, neighbor netip.Addr) bool {
	mac, known := h.findNeighbor(int(e.port), neighbor)
	copy(e.addresses[:6], mac[:])
	return known
}

// admits reports whether a packet of that length leaves by e with no more ado.
func (h *hop) admits(e *exit, length int) bool {
	port := &h.router.ports[e.port]
	return e.kind != closed && length <= int(port.mtu.Load()) && OptionRule(port.option.Load()) == KeepOption
}
