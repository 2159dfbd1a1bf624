package packet

import "encoding/binary"

// PlainIPv4 views the commonest frame: IPv4 without options, straight after
// Ethernet. Its fixed offsets make it several times faster than IP.
type PlainIPv4 [EthernetLen + IPv4Len]byte

const typeAndVersion = uint32(EtherTypeIPv4)<<8 | 0x45

// ViewPlainIPv4 returns the headers of such a frame if they are Valid, or nil.
func ViewPlainIPv4(frame []byte) *PlainIPv4 {
	if len(frame) < len(PlainIPv4{}) {
		return nil
	}
	h := (*PlainIPv4)(frame)
	sum := Sum(h.word(0)) + Sum(h.word(4)) + Sum(h.word(8)) + Sum(h.word(12)) + Sum(h.word(16))
	if binary.BigEndian.Uint32(h[12:])>>8 != typeAndVersion || sum%0xffff != 0 ||
		h.Length() < IPv4Len || h.Length() > len(frame)-EthernetLen {
		return nil
	}
	return h
}

// PlainIP returns the IP header of such a frame, valid or not, and nil for any other.
func PlainIP(frame []byte) IP {
	if len(frame) < len(PlainIPv4{}) || binary.BigEndian.Uint32(frame[12:])>>8 != typeAndVersion {
		return nil
	}
	return frame[EthernetLen:]
}

// CommonIPv4At returns where an IPv4 header without options starts, under VLAN tags, PPPoE or neither. That
// header may be cut short. For any other frame it returns the length, and FindIP may yet find one.
func CommonIPv4At(frame []byte) int {
	const vlan, qinq, pppoe, pppIPv4 = uint32(EtherTypeVLAN), uint32(EtherTypeQinQ), uint32(etherTypePPPoESession), 0x002145
	for at := 12; at+2+IPv4Len <= len(frame); at += VLANTagLen {
		switch word := binary.BigEndian.Uint32(frame[at:]); {
		case word>>8 == typeAndVersion:
			return at + 2
		case word>>16 == vlan || word>>16 == qinq:
			continue
		case word>>16 == pppoe && binary.BigEndian.Uint32(frame[at+7:])<<8 == pppIPv4<<8:
			return at + 10
		}
		break
	}
	return len(frame)
}

// BareIPv6 returns the header of IPv6 straight after Ethernet, valid or not, and nil for any other frame.
func BareIPv6(frame []byte) IP {
	if len(frame) < len(PlainIPv6{}) || binary.BigEndian.Uint32(frame[12:])>>12 != uint32(EtherTypeIPv6)<<4|6 {
		return nil
	}
	return frame[EthernetLen:]
}

// PlainECN returns the ECN field of such a frame, valid or not, and false for any other.
func PlainECN(frame []byte) (ECN, bool) {
	if len(frame) < len(PlainIPv4{}) {
		return NotECT, false
	}
	start := binary.BigEndian.Uint32(frame[12:])
	return ECN(start) & CE, start>>8 == typeAndVersion
}

func (h *PlainIPv4) word(at int) uint32 { return binary.BigEndian.Uint32(h[EthernetLen+at:]) }

// Length returns the packet's length as its header states it.
func (h *PlainIPv4) Length() int { return int(uint16(h.word(0))) }

// TTL returns the time to live.
func (h *PlainIPv4) TTL() uint8 { return h[EthernetLen+ipv4TTL] }

// Source returns the sender's address, as a number.
func (h *PlainIPv4) Source() uint32 { return h.word(12) }

// Destination returns the address that the packet is for, as a number.
func (h *PlainIPv4) Destination() uint32 { return h.word(16) }

// LowerTTL is [IP.LowerTTL], in one store.
func (h *PlainIPv4) LowerTTL() {
	word := h.word(ipv4TTL) - 1<<24
	sum := uint32(^uint16(word)) + 0xfeff // ~HC + ~m + m', where m' − m is always −0x100
	binary.BigEndian.PutUint32(h[EthernetLen+ipv4TTL:], word&0xffff0000|uint32(^uint16(sum+sum>>16)))
}

// PlainIPv6 views IPv6 straight after Ethernet, at fixed offsets.
type PlainIPv6 [EthernetLen + IPv6Len]byte

// ViewPlainIPv6 returns the headers of such a frame if they are Valid, or nil.
func ViewPlainIPv6(frame []byte) *PlainIPv6 {
	if len(frame) < len(PlainIPv6{}) {
		return nil
	}
	h := (*PlainIPv6)(frame)
	if binary.BigEndian.Uint32(h[12:])>>12 != uint32(EtherTypeIPv6)<<4|6 || h.Length() > len(frame)-EthernetLen {
		return nil
	}
	return h
}

// Length returns the packet's length as its header states it.
func (h *PlainIPv6) Length() int { return IPv6Len + int(binary.BigEndian.Uint16(h[EthernetLen+4:])) }

// TTL returns the hop limit.
func (h *PlainIPv6) TTL() uint8 { return h[EthernetLen+ipv6HopLimit] }

// Source returns the sender's address, in place.
func (h *PlainIPv6) Source() *[16]byte { return (*[16]byte)(h[EthernetLen+8:]) }

// Destination returns the address that the packet is for, in place.
func (h *PlainIPv6) Destination() *[16]byte { return (*[16]byte)(h[EthernetLen+24:]) }

// LowerTTL is [IP.LowerTTL].
func (h *PlainIPv6) LowerTTL() { h[EthernetLen+ipv6HopLimit]-- }
