package afpacket

import "github.com/remfwd/remfwd/internal/nic/netdev"

const (
	addressesLen = 12 // the two MAC addresses, after which a VLAN tag goes
	headerLen    = 14
	tagLen       = 4
)

// MaxFrame returns the longest frame that an interface carries.
func MaxFrame(iface string) (int, error) {
	attrs, err := netdev.Find(iface)
	if err != nil {
		return 0, err
	}
	return netdev.MaxFrame(attrs), nil
}
