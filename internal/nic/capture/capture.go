// Package capture reads and writes pcap and pcapng files, which stand in for
// NICs in a replay.
//
// It deals in records and knows nothing of pace or queues; package replay does.
// A Reader or Writer belongs to one goroutine.
package capture

import (
	"fmt"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/remfwd/remfwd/internal/packet"
)

// MaxStored is the most bytes that one record may hold, as in tcpdump and Wireshark.
const MaxStored = 262144

// A Record is one captured packet.
type Record struct {
	Time    time.Time // zero when the file gives none
	Link    LinkType
	WireLen int    // the packet's length on the link
	Data    []byte // its start; a snapshot length leaves fewer bytes than WireLen
}

// A LinkType is the LINKTYPE_ number of the header that starts a record.
type LinkType uint16

// Ethernet is IEEE 802.3, with or without tags.
const Ethernet = LinkType(layers.LinkTypeEthernet)

// Forwardable reports whether FindIP understands the link type.
func (l LinkType) Forwardable() bool { return l == Ethernet }

// FindIP returns the IP header in a record's data, or nil if it has none.
func (l LinkType) FindIP(data []byte) packet.IP {
	if l == Ethernet {
		return packet.FindIP(data)
	}
	return nil
}

// String returns the number, with the name where gopacket knows one.
func (l LinkType) String() string {
	if known := layers.LinkTypeMetadata; int(l) < len(known) && known[l].Name != "" {
		return fmt.Sprintf("%d (%s)", l, known[l].Name)
	}
	return fmt.Sprintf("%d", l)
}
