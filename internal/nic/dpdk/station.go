package dpdk

import (
	"net/netip"

	"github.com/remfwd/remfwd/internal/packet"
)

// A Station is a router's identity on a port.
type Station struct {
	MAC       packet.MAC // zero for the device's own
	Addresses []netip.Prefix
}
