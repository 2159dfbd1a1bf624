package route

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/remfwd/remfwd/internal/packet"
)

const (
	shortcutBits = 12
	// shortcutLife is how often a neighbour is looked up afresh, which tells the
	// stack that it is in use.
	shortcutLife = time.Second
)

// shortcuts remember where recent IPv4 destinations went. They hold only while
// the routes and the neighbours stay as they were.
type shortcuts struct {
	generation uint32 // never 0, which is an empty entry's
	expires    time.Duration
	entries    [1 << shortcutBits]shortcut
}

type shortcut struct {
	destination, generation uint32
	port                    int32
	addresses               [12]byte // the frame's new destination and source
}

func (s *shortcuts) forget(now time.Duration) {
	if s.generation++; s.generation == 0 {
		*s = shortcuts{generation: 1}
	}
	s.expires = now + shortcutLife
}

func (s *shortcuts) slot(destination uint32) *shortcut {
	const goldenRatio = 0x9e3779b1
	return &s.entries[destination*goldenRatio>>(32-shortcutBits)]
}

// remember notes the way of a frame that is ready to leave.
func (s *shortcuts) remember(destination netip.Addr, port int, link *packet.Ethernet) {
	if destination.Is4() {
		address := destination.As4()
		number := binary.BigEndian.Uint32(address[:])
		*s.slot(number) = shortcut{number, s.generation, int32(port), [12]byte(link[:12])}
	}
}

// takeShortcut forwards an ordinary packet to a remembered destination, exactly
// as route would. It leaves any other frame as it is.
func (h *hop) takeShortcut(in *port, f *packet.Frame) (out int32, taken bool) {
	frame := f.Bytes()
	ip := packet.ViewPlainIPv4(frame)
	if ip == nil || len(frame) != f.WireLen() || packet.MAC(ip[:6]) != in.mac || ip.TTL() <= 1 || !routable4(ip.Source()) {
		return 0, false
	}
	s := h.shortcuts.slot(ip.Destination())
	if s.destination != ip.Destination() || s.generation != h.shortcuts.generation {
		return 0, false
	}
	if port := &h.router.ports[s.port]; ip.Length() > int(port.mtu.Load()) || OptionRule(port.option.Load()) != KeepOption {
		return 0, false
	}
	ip.LowerTTL()
	*(*[12]byte)(ip[:]) = s.addresses
	return s.port, true
}
