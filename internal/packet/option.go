package packet

// A DistanceOption tells DDRED routers where a packet's TTL started. Its type
// is one that RFC 4727 sets aside for experiments.
type DistanceOption struct {
	Initial uint8 // the TTL at the source
	Final   uint8 // the TTL with which earlier packets arrived; 0 when unknown
}

const (
	ipv4DistanceType = 158  // copied into fragments, control class, number 30
	ipv6DistanceType = 0x1e // skipped by routers that do not know it, and constant on the way
	distanceLen      = 4    // type, length, initial, final
)

// IPv4 returns the option as it stands in an IPv4 header.
func (o DistanceOption) IPv4() [distanceLen]byte {
	return [...]byte{ipv4DistanceType, distanceLen, o.Initial, o.Final}
}

// DistanceOption returns the packet's option, from the IPv4 header or from
// IPv6's hop-by-hop header.
func (ip IP) DistanceOption() (DistanceOption, bool) {
	at := ip.findDistanceOption()
	if at == 0 {
		return DistanceOption{}, false
	}
	return DistanceOption{Initial: ip[at+2], Final: ip[at+3]}, true
}

// findDistanceOption returns the option's offset, or 0.
func (ip IP) findDistanceOption() int {
	const endOfList, noOperation, pad1 = 0, 1, 0
	if ip.Version() == 4 {
		options := ip[:min(ip.HeaderLen(), len(ip))]
		return findOption(options, IPv4Len, optionFormat{wanted: ipv4DistanceType, padding: noOperation, end: endOfList})
	}
	if ip[ipv6NextHeader] != hopByHop || len(ip) < IPv6Len+2 {
		return 0
	}
	options := ip[:min(IPv6Len+8+8*int(ip[IPv6Len+1]), len(ip))]
	return findOption(options, IPv6Len+2, optionFormat{wanted: ipv6DistanceType, padding: pad1, end: pad1, uncounted: 2})
}

// An optionFormat is how one version of IP lays out a list of options.
type optionFormat struct {
	wanted, padding, end byte // types; the last two are one byte long
	uncounted            int  // bytes of an option that its length leaves out
}

func findOption(b []byte, at int, format optionFormat) int {
	for at+distanceLen <= len(b) {
		switch kind, length := b[at], int(b[at+1])+format.uncounted; {
		case kind == format.padding:
			at++
		case kind == format.end || length < 2:
			return 0
		case kind == format.wanted && length == distanceLen:
			return at
		default:
			at += length
		}
	}
	return 0
}
