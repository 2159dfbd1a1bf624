package dpdk

import (
	"net/netip"
	"slices"

	"github.com/remfwd/remfwd/internal/packet"
)

// A Station is a router's identity on a port.
type Station struct {
	MAC       packet.MAC // zero for the device's own
	Addresses []netip.Prefix
}

// groups returns the multicast addresses that IPv6 needs a router to hear
// (RFC 4291 2.8), as Ethernet carries them (RFC 2464 7).
func (s *Station) groups(mac packet.MAC) []packet.MAC {
	groups := []packet.MAC{{0x33, 0x33, 0, 0, 0, 1}, {0x33, 0x33, 0, 0, 0, 2}} // all nodes, all routers
	solicited := func(last []byte) {
		if group := (packet.MAC{0x33, 0x33, 0xff, last[0], last[1], last[2]}); !slices.Contains(groups, group) {
			groups = append(groups, group)
		}
	}
	solicited(mac[3:]) // the link-local address ends as the MAC address does
	for _, prefix := range s.Addresses {
		if prefix.Addr().Is6() {
			solicited(prefix.Addr().AsSlice()[13:])
			solicited(prefix.Masked().Addr().AsSlice()[13:]) // the Subnet-Router anycast address
		}
	}
	return groups
}
