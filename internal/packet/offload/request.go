package offload

import "encoding/binary"

// A Segmentation says how a frame is to be cut.
type Segmentation uint8

// The kinds of frame.
const (
	Whole   Segmentation = iota // not a super-frame
	TCP                         // into segments of one stream
	UDP                         // into datagrams
	Unknown                     // in a way that a Segmenter refuses
)

// A Request is the work that the kernel has left undone on a frame.
type Request struct {
	Segmentation Segmentation
	SegmentSize  int // bytes of payload
	// ClassicECN puts CWR on the first segment alone (RFC 3168). Otherwise the
	// bit belongs to Accurate ECN's counter, and every segment repeats it.
	ClassicECN bool

	NeedsChecksum                 bool
	ChecksumStart, ChecksumOffset int // as for FinishChecksumAt
}

// A VirtioHeader is the struct virtio_net_hdr that a packet socket puts before
// each frame (virtio 1.2 §5.1.6), in the machine's byte order.
type VirtioHeader [10]byte

const virtioNeedsChecksum, virtioTCPv4, virtioTCPv6 = 1, 1, 4

// Request decodes h.
func (h *VirtioHeader) Request() Request {
	const none, udpL4, ecn = 0, 5, 0x80
	r := Request{
		Segmentation:   Unknown,
		SegmentSize:    int(binary.NativeEndian.Uint16(h[4:])),
		ClassicECN:     h[1]&ecn != 0,
		NeedsChecksum:  h[0]&virtioNeedsChecksum != 0,
		ChecksumStart:  int(binary.NativeEndian.Uint16(h[6:])),
		ChecksumOffset: int(binary.NativeEndian.Uint16(h[8:])),
	}
	switch h[1] &^ ecn {
	case none:
		r.Segmentation = Whole
	case virtioTCPv4, virtioTCPv6:
		r.Segmentation = TCP
	case udpL4:
		r.Segmentation = UDP
	}
	return r
}
