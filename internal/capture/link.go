package capture

import (
	"encoding/binary"
	"fmt"

	"github.com/remfwd/remfwd/internal/packet"
)

// A LinkType is the LINKTYPE_ number of the header that starts a record.
type LinkType uint16

// The link types that can be replayed.
const (
	Loopback        LinkType = 0
	Ethernet        LinkType = 1
	RawIP           LinkType = 101
	OpenBSDLoopback LinkType = 108
	Cooked          LinkType = 113
	RawIPv4         LinkType = 228
	RawIPv6         LinkType = 229
	CookedV2        LinkType = 276
)

// linkTypeOf reads a file's number. Its upper half may describe a frame check
// sequence, and old files give raw IP the number that their system used.
func linkTypeOf(number uint32) LinkType {
	if link := LinkType(number); link != 12 && link != 14 {
		return link
	}
	return RawIP
}

// Forwardable reports whether FindIP understands the link type.
func (l LinkType) Forwardable() bool {
	switch l {
	case Ethernet, RawIP, RawIPv4, RawIPv6, Cooked, CookedV2, Loopback, OpenBSDLoopback:
		return true
	}
	return false
}

const loopbackLen, cookedLen, cookedV2Len = 4, 16, 20

// HeaderLen returns the length of the header that starts a record, without any tags.
func (l LinkType) HeaderLen() int {
	switch l {
	case Ethernet:
		return packet.EthernetLen
	case Cooked:
		return cookedLen
	case CookedV2:
		return cookedV2Len
	case Loopback, OpenBSDLoopback:
		return loopbackLen
	}
	return 0
}

// FindIP returns the IP header in a record's data, or nil if it has none. wireLen
// is the record's length on the link.
func (l LinkType) FindIP(data []byte, wireLen int) packet.IP {
	switch missing := max(wireLen-len(data), 0); l {
	case Ethernet:
		return underHeader(data, 12, packet.EthernetLen, missing)
	case RawIP, RawIPv4, RawIPv6:
		return packet.ViewIP(data)
	case Cooked:
		return underHeader(data, 14, cookedLen, missing)
	case CookedV2:
		return underHeader(data, 0, cookedV2Len, missing)
	case Loopback, OpenBSDLoopback:
		return underLoopback(data)
	}
	return nil
}

func underHeader(data []byte, protocolAt, headerLen, missing int) packet.IP {
	if len(data) < headerLen {
		return nil
	}
	return packet.FindIPInSnapshot(packet.EtherType(binary.BigEndian.Uint16(data[protocolAt:])), data[headerLen:], missing)
}

// underLoopback reads an address family in the byte order of the capturing host.
func underLoopback(data []byte) packet.IP {
	if len(data) < loopbackLen {
		return nil
	}
	switch min(binary.LittleEndian.Uint32(data), binary.BigEndian.Uint32(data)) {
	case 2:
		return packet.FindIPAfter(packet.EtherTypeIPv4, data[loopbackLen:])
	case 10, 23, 24, 28, 30: // AF_INET6 of Linux, Windows, NetBSD and OpenBSD, FreeBSD, macOS
		return packet.FindIPAfter(packet.EtherTypeIPv6, data[loopbackLen:])
	}
	return nil
}

const (
	wifiRemedy = "convert it to Ethernet with airdecap-ng, or capture without monitor mode"
	ipRemedy   = "capture on an Ethernet or IP interface, or with 'tcpdump -i any'"
)

var linkNames = map[LinkType]string{
	Loopback: "BSD loopback", OpenBSDLoopback: "OpenBSD loopback", Ethernet: "Ethernet",
	RawIP: "raw IP", RawIPv4: "raw IPv4", RawIPv6: "raw IPv6", Cooked: "Linux cooked v1", CookedV2: "Linux cooked v2",
	6: "Token Ring", 8: "SLIP", 9: "PPP", 10: "FDDI", 50: "PPP in HDLC", 51: "PPPoE", 104: "Cisco HDLC",
	105: "802.11", 107: "Frame Relay", 117: "pflog", 119: "802.11 with Prism", 123: "ATM",
	127: "802.11 with radiotap", 163: "802.11 with AVS", 186: "USB", 187: "Bluetooth", 189: "USB",
	192: "PPI, usually 802.11", 195: "802.15.4", 197: "ERF", 201: "Bluetooth", 220: "USB", 227: "CAN",
	230: "802.15.4", 231: "D-Bus", 239: "NFLOG", 249: "USB", 251: "Bluetooth", 252: "Wireshark PDUs",
	253: "Netlink", 254: "Bluetooth", 256: "Bluetooth", 258: "PKTAP", 266: "USB", 288: "USB",
}

// String returns the number, with the name if it is a common one.
func (l LinkType) String() string {
	if name, ok := linkNames[l]; ok {
		return fmt.Sprintf("%d (%s)", l, name)
	}
	return fmt.Sprintf("%d", l)
}

func (l LinkType) remedy() string {
	switch l {
	case 105, 119, 127, 163, 192:
		return wifiRemedy
	case 197:
		return "convert it with 'editcap -T ether FILE NEW'"
	}
	return ipRemedy
}
