package packet

import (
	"bytes"
	"encoding/binary"
	"math"
)

// The methods here need a packet that is Valid, and cut to its Length.

const (
	maxIPv4Header = 60
	padN          = 1
)

// LenWithDistanceOption returns how long the packet would be with the option.
// That is its own length if it has one already, or if its header has no room.
func (ip IP) LenWithDistanceOption() int {
	growth, full := distanceLen, ip.HeaderLen() == maxIPv4Header
	if ip.Version() == 6 {
		growth = ipv6Unit
		full = ip[ipv6NextHeader] == hopByHop && (len(ip) < IPv6Len+ipv6Unit || ip[IPv6Len+1] == math.MaxUint8)
	}
	if full || ip.findDistanceOption() != 0 || len(ip)+growth > math.MaxUint16 {
		return len(ip)
	}
	return len(ip) + growth
}

// CopyWithDistanceOption writes the packet, with o as its first option, into to,
// whose length is LenWithDistanceOption.
func (ip IP) CopyWithDistanceOption(to []byte, o DistanceOption) IP {
	const ipv6DataLen = 2
	longer := IP(to)
	insert := func(at int, option ...byte) {
		copy(longer, ip[:at])
		copy(longer[at+copy(longer[at:], option):], ip[at:])
	}
	switch {
	case ip.Version() == 4:
		option := o.IPv4()
		insert(IPv4Len, option[:]...)
		longer[0]++
	case ip[ipv6NextHeader] == hopByHop:
		insert(IPv6Len+2, ipv6DistanceType, ipv6DataLen, o.Initial, o.Final, padN, 2, 0, 0)
		longer[IPv6Len+1]++
	default:
		insert(IPv6Len, ip[ipv6NextHeader], 0, ipv6DistanceType, ipv6DataLen, o.Initial, o.Final, padN, 0)
		longer[ipv6NextHeader] = hopByHop
	}
	longer.restateLength()
	return longer
}

// StripDistanceOption removes the option, if there is one, and returns what is
// left. Where the layout is not that of CopyWithDistanceOption, IPv6 gets padding in its place.
func (ip IP) StripDistanceOption() IP {
	at := ip.findDistanceOption()
	if at == 0 {
		return ip
	}
	cut := func(at, n int) IP { return ip[:at+copy(ip[at:], ip[at+n:])] }
	switch after := ip[at+distanceLen:]; {
	case ip.Version() == 4:
		ip = cut(at, distanceLen)
		ip[0]--
	case ip[IPv6Len+1] == 0 && at == IPv6Len+2 && bytes.HasPrefix(after, []byte{padN, 0}):
		ip[ipv6NextHeader] = ip[IPv6Len]
		ip = cut(IPv6Len, ipv6Unit)
	case ip[IPv6Len+1] > 0 && at == IPv6Len+2 && bytes.HasPrefix(after, []byte{padN, 2, 0, 0}):
		ip = cut(at, ipv6Unit)
		ip[IPv6Len+1]--
	default:
		copy(ip[at:], []byte{padN, 2, 0, 0})
	}
	ip.restateLength()
	return ip
}

// restateLength makes the header agree with the view's length.
func (ip IP) restateLength() {
	if ip.Version() == 6 {
		binary.BigEndian.PutUint16(ip[4:], uint16(len(ip)-IPv6Len))
		return
	}
	binary.BigEndian.PutUint16(ip[2:], uint16(len(ip)))
	binary.BigEndian.PutUint16(ip[ipv4Checksum:], 0)
	binary.BigEndian.PutUint16(ip[ipv4Checksum:], Sum(0).Add(ip[:ip.HeaderLen()]).Checksum())
}
