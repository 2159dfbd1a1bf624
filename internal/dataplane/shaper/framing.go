package shaper

import (
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// Cells say how a link cuts packets up.
type Cells uint8

// The kinds of cells.
const (
	NoCells Cells = iota
	ATM           // 53 bytes for each 48 begun
	PTM           // one more byte for each 64 begun
)

// Framing is what a frame takes of the link beyond its own bytes. Backlogs and limits in
// bytes are sums of lengths so adjusted, so that they convert exactly to time.
type Framing struct {
	Overhead, MPU units.Bytes
	// Link is nil for the usual case: Overhead is added to the frame's length, and there are no cells.
	Link *LinkLayer
}

// A LinkLayer is a framing that needs more than an addition.
type LinkLayer struct {
	Cells Cells
	// FindIP, if set, has Overhead added to the IP packet's length, as CAKE's keywords do.
	FindIP func(*packet.Frame) packet.IP
}

// Length returns what a frame is charged.
func (f *Framing) Length(frame *packet.Frame) units.Bytes {
	if f.Link == nil {
		return max(units.Bytes(frame.WireLen())+f.Overhead, f.MPU)
	}
	return f.onLink(frame)
}

func (f *Framing) onLink(frame *packet.Frame) units.Bytes {
	length := units.Bytes(frame.WireLen())
	if f.Link.FindIP != nil {
		// A segment that was captured before an offload may state no length.
		if ip := f.Link.FindIP(frame); ip != nil && ip.Length() > ip.HeaderLen() && ip.Length() <= frame.WireLen() {
			length = units.Bytes(ip.Length()) + packet.EthernetLen
		}
	}
	return f.Adjust(length)
}

// Adjust is Length for an untagged Ethernet frame of that length.
func (f *Framing) Adjust(wireLen units.Bytes) units.Bytes {
	if f.Link == nil {
		return max(wireLen+f.Overhead, f.MPU)
	}
	if f.Link.FindIP != nil {
		wireLen -= packet.EthernetLen
	}
	switch n := max(wireLen+f.Overhead, f.MPU); f.Link.Cells {
	case ATM:
		return (n + 47) / 48 * 53
	case PTM:
		return n + (n+63)/64
	default:
		return n
	}
}
