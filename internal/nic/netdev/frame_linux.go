package netdev

import (
	"encoding/binary"

	"golang.org/x/sys/unix"

	"github.com/remfwd/remfwd/internal/packet"
)

// Fits reports whether a frame is within an MTU, which counts neither the
// Ethernet header nor up to two VLAN tags.
func Fits(frame []byte, mtu int) bool {
	for at, tags := packet.EthernetLen, 0; len(frame)-at > mtu; at, tags = at+packet.VLANTagLen, tags+1 {
		if kind := binary.BigEndian.Uint16(frame[at-2:]); tags == 2 || kind != unix.ETH_P_8021Q && kind != unix.ETH_P_8021AD {
			return false
		}
	}
	return true
}
