package packet

import "encoding/binary"

// The IPv6 extension headers that a walk passes (RFC 8200 §4).
const (
	hopByHop           = 0
	routingHeader      = 43
	fragmentHeader     = 44
	authHeader         = 51
	destinationOptions = 60
)

const (
	ipv4ID, ipv4Fragment, ipv4Protocol, ipv4Destination = 4, 6, 9, 16

	ipv6NextHeader, ipv6Destination, ipv6AddressLen = 6, 24, 16

	ipv6Unit = 8 // extension headers are multiples of this
)

// Layer4 locates what an IP packet carries. Offsets count from the IP header's first byte.
type Layer4 struct {
	Protocol   uint8
	ProtocolAt int // the field that gives Protocol, for an ICMPv6 parameter problem
	// Offset is past all options and extension headers, and never past what is
	// stored. In a later fragment it leads to data, not to Protocol's header.
	Offset int
	// DestinationAt is the address that the pseudo-header holds: the packet's
	// own, or a routing header's final one (RFC 8200 §8.1).
	DestinationAt int
	Fragment      Fragment
}

// A Fragment places a packet in its datagram. It is zero for a whole datagram,
// which includes IPv6's atomic fragment (RFC 6946).
type Fragment struct {
	ID     uint32 // the same in every fragment of the datagram
	Offset uint16 // in bytes
	More   bool   // other fragments follow
}

// IsFragment reports whether the packet is only a part of its datagram.
func (f Fragment) IsFragment() bool { return f.More || f.IsLater() }

// IsLater reports whether the layer-4 header is in an earlier fragment.
func (f Fragment) IsLater() bool { return f.Offset != 0 }

// Layer4 walks past the IPv4 options or the IPv6 extension headers. It returns
// false for the nil view, and if a header is cut short. It ignores the length
// field, so a caller that must not read padding cuts ip first.
//
// ESP ends the walk, as does a later fragment's header, whose Protocol may then
// be another extension header.
func (ip IP) Layer4() (Layer4, bool) { return ip.walk(true) }

// SkipOptions is Layer4 for a caller that rewrites the payload. It stops at an
// IPv6 fragment or authentication header, and gives that as Protocol, because
// what follows is incomplete or signed.
func (ip IP) SkipOptions() (Layer4, bool) { return ip.walk(false) }

func (ip IP) walk(pastFragmentAndAuth bool) (Layer4, bool) {
	if ViewIP(ip) == nil || len(ip) < ip.HeaderLen() {
		return Layer4{}, false
	}
	if ip.Version() == 4 {
		return ip.ipv4Layer4(), true
	}
	l := Layer4{Protocol: ip[ipv6NextHeader], ProtocolAt: ipv6NextHeader, Offset: IPv6Len, DestinationAt: ipv6Destination}
	for !l.Fragment.IsLater() && isExtension(l.Protocol, pastFragmentAndAuth) {
		h := viewExtension(l.Protocol, ip[l.Offset:])
		if h == nil {
			return Layer4{}, false
		}
		switch l.Protocol {
		case routingHeader:
			// Mobile IPv6 and segment routing both list the final destination first.
			if segmentsLeft := h[3]; segmentsLeft > 0 && len(h) >= ipv6Unit+ipv6AddressLen {
				l.DestinationAt = l.Offset + ipv6Unit
			}
		case fragmentHeader:
			// A nested atomic header must not hide that the packet is a fragment.
			if f := ipv6Fragment(h); f.IsFragment() {
				l.Fragment = f
			}
		}
		l.Protocol, l.ProtocolAt, l.Offset = h[0], l.Offset, l.Offset+len(h)
	}
	return l, true
}

func (ip IP) ipv4Layer4() Layer4 {
	const more, offsetMask, unit = 0x2000, 0x1fff, 8
	l := Layer4{Protocol: ip[ipv4Protocol], ProtocolAt: ipv4Protocol, Offset: ip.HeaderLen(), DestinationAt: ipv4Destination}
	if field := binary.BigEndian.Uint16(ip[ipv4Fragment:]); field&(more|offsetMask) != 0 {
		l.Fragment = Fragment{ID: uint32(binary.BigEndian.Uint16(ip[ipv4ID:])), Offset: unit * (field & offsetMask), More: field&more != 0}
	}
	return l
}

func ipv6Fragment(header []byte) Fragment {
	const more, flags = 1, 7
	field := binary.BigEndian.Uint16(header[2:])
	return Fragment{ID: binary.BigEndian.Uint32(header[4:]), Offset: field &^ flags, More: field&more != 0}
}

func isExtension(protocol uint8, fragmentAndAuth bool) bool {
	switch protocol {
	case hopByHop, routingHeader, destinationOptions:
		return true
	case fragmentHeader, authHeader:
		return fragmentAndAuth
	}
	return false
}

// viewExtension returns the extension header that starts b, or nil if it is cut short.
func viewExtension(protocol uint8, b []byte) []byte {
	length := ipv6Unit
	if len(b) < length {
		return nil
	}
	switch protocol {
	case fragmentHeader: // has no length field
	case authHeader: // counts in words of 32 bits (RFC 4302 §2.2)
		length += 4 * int(b[1])
	default:
		length += ipv6Unit * int(b[1])
	}
	if len(b) < length {
		return nil
	}
	return b[:length]
}
