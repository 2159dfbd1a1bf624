package route

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/remfwd/remfwd/internal/packet"
)

const (
	cacheBits = 12
	// cacheLifetime is how often a neighbour is looked up afresh, which tells the
	// stack that it is in use.
	cacheLifetime = time.Second
)

// A routeCache holds where recent IPv4 destinations went. It is valid only while
// the routes and the neighbours stay as they were.
type routeCache struct {
	generation uint32 // never 0, which is an empty entry's
	expires    time.Duration
	entries    [1 << cacheBits]cachedRoute
}

type cachedRoute struct {
	destination, generation uint32
	port                    int32
	addresses               [12]byte // the frame's new destination and source
}

func (c *routeCache) invalidate(now time.Duration) {
	if c.generation++; c.generation == 0 {
		*c = routeCache{generation: 1}
	}
	c.expires = now + cacheLifetime
}

func (c *routeCache) slot(destination uint32) *cachedRoute {
	const goldenRatio = 0x9e3779b1
	return &c.entries[destination*goldenRatio>>(32-cacheBits)]
}

// insert caches the port and addresses of a frame that is ready to leave.
func (c *routeCache) insert(destination netip.Addr, port int, link *packet.Ethernet) {
	if destination.Is4() {
		address := destination.As4()
		number := binary.BigEndian.Uint32(address[:])
		*c.slot(number) = cachedRoute{number, c.generation, int32(port), [12]byte(link[:12])}
	}
}

// forwardCached forwards an ordinary packet to a cached destination, exactly
// as route would. It leaves any other frame as it is.
func (h *hop) forwardCached(in *port, f *packet.Frame) (out int32, taken bool) {
	frame := f.Bytes()
	ip := packet.ViewPlainIPv4(frame)
	if ip == nil || len(frame) != f.WireLen() || packet.MAC(ip[:6]) != in.mac || ip.TTL() <= 1 || !routable4(ip.Source()) {
		return 0, false
	}
	entry := h.cache.slot(ip.Destination())
	if entry.destination != ip.Destination() || entry.generation != h.cache.generation {
		return 0, false
	}
	if port := &h.router.ports[entry.port]; ip.Length() > int(port.mtu.Load()) || OptionRule(port.option.Load()) != KeepOption {
		return 0, false
	}
	ip.LowerTTL()
	*(*[12]byte)(ip[:]) = entry.addresses
	return entry.port, true
}
