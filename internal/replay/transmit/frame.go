package transmit

import (
	"encoding/binary"

	"github.com/remfwd/remfwd/internal/capture"
	"github.com/remfwd/remfwd/internal/packet"
)

// An image is a record as an Ethernet frame.
type image struct {
	etherType packet.EtherType // of a header to put first; 0 if data has its own
	data      []byte
	length    int
}

// standInAddresses go before IP packets that were captured without Ethernet: to, and from. Both are locally administered.
var standInAddresses = []byte{2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1}

func onEthernet(record *capture.Record) (image, bool) {
	length := max(record.WireLen, len(record.Data))
	if record.Link == capture.Ethernet {
		return image{data: record.Data, length: length}, length >= packet.EthernetLen
	}
	ip := record.Link.FindIP(record.Data, record.WireLen)
	if ip == nil {
		return image{}, false
	}
	i := image{etherType: packet.EtherTypeIPv4, data: ip, length: length - (len(record.Data) - len(ip)) + packet.EthernetLen}
	if ip.Version() == 6 {
		i.etherType = packet.EtherTypeIPv6
	}
	return i, true
}

// write fills a frame of the image's length. What was not captured becomes zeros.
func (i image) write(frame []byte) {
	if i.etherType != 0 {
		binary.BigEndian.PutUint16(frame[copy(frame, standInAddresses):], uint16(i.etherType))
		frame = frame[packet.EthernetLen:]
	}
	clear(frame[copy(frame, i.data):])
}
