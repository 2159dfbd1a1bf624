package stack

import (
	"encoding/binary"
	"iter"
	"math"
	"slices"

	"github.com/remfwd/remfwd/internal/packet"
)

// The word of an IPv4 header that places a fragment (RFC 791 §3.1).
const (
	ipv4Fragment  = 6
	moreFragments = 0x2000
	offsetMask    = 0x1fff
	fragmentUnit  = 8 // bytes in one step of the offset
)

// canFragment also refuses a fragment that ends beyond the longest datagram:
// the offsets of its pieces would wrap.
func canFragment(ip packet.IP, mtu int) bool {
	start := int(binary.BigEndian.Uint16(ip[ipv4Fragment:])&offsetMask) * fragmentUnit
	return ip.MayFragment() && mtu >= ip.HeaderLen()+fragmentUnit && start+len(ip) <= math.MaxUint16
}

// fragments cuts an IPv4 packet, which may be a fragment itself, to fit mtu.
func fragments(ip packet.IP, mtu int) iter.Seq[packet.IP] {
	return func(yield func(packet.IP) bool) {
		header, data := ip[:ip.HeaderLen()], ip[ip.HeaderLen():]
		later := laterHeader(header)
		place := binary.BigEndian.Uint16(ip[ipv4Fragment:])
		for len(data) > 0 {
			size, more := len(data), uint16(0)
			if room := mtu - len(header); size > room {
				size, more = room-room%fragmentUnit, moreFragments
			}
			piece := slices.Concat(header, data[:size])
			binary.BigEndian.PutUint16(piece[ipv4Fragment:], place|more)
			finishIPv4(piece)
			if !yield(piece) {
				return
			}
			header, data, place = later, data[size:], place+uint16(size/fragmentUnit)
		}
	}
}

// laterHeader keeps only the options that ask to be in every fragment.
func laterHeader(first packet.IP) packet.IP {
	const endOfList, noOperation, copied = 0, 1, 0x80
	header := slices.Clone(first[:packet.IPv4Len])
	for options := first[packet.IPv4Len:]; len(options) >= 2 && options[0] != endOfList; {
		if options[0] == noOperation {
			options = options[1:]
			continue
		}
		length := int(options[1])
		if length < 2 || length > len(options) {
			break
		}
		if options[0]&copied != 0 {
			header = append(header, options[:length]...)
		}
		options = options[length:]
	}
	for len(header)%4 != 0 {
		header = append(header, endOfList)
	}
	header[0] = 4<<4 | byte(len(header)/4)
	return header
}
