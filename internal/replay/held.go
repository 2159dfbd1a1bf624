package replay

import (
	"sync"
	"unsafe"

	"github.com/remfwd/remfwd/internal/capture"
	"github.com/remfwd/remfwd/internal/packet"
)

// maxSpareBytes is the largest buffer that is used again. Without a limit, a
// few long packets would in time make every buffer long.
const maxSpareBytes = 2048

// A heldRecord is a copy of a record on its way from the input to the output.
type heldRecord struct {
	packet.Frame           // first, so that the queue's pointer to it leads back here
	ip           packet.IP // within data; nil if there is none
	data         []byte    // all of it, where Frame shows at most 64 KiB
	link         capture.LinkType

	// For the recorder.
	arrivedCE bool
	counts    *DistanceCounts // nil unless it is IP
}

func recordOf(frame *packet.Frame) *heldRecord { return (*heldRecord)(unsafe.Pointer(frame)) }

func (h *heldRecord) copyFrom(record *capture.Record) {
	h.link, h.data = record.Link, append(h.data[:0], record.Data...)
	h.Attach(h.data, record.WireLen)
	h.ip = h.link.FindIP(h.Bytes(), record.WireLen)
}

// flowKey tells apart the frames without IP too, where the link's header allows.
func (h *heldRecord) flowKey() packet.FlowKey {
	const cookedLen, cookedV2Len = 16, 20
	switch data := h.Bytes(); {
	case h.ip != nil:
		return h.ip.FlowKey()
	case h.link == capture.Ethernet:
		return packet.FlowKeyOf(data)
	case h.link == capture.Cooked && len(data) >= cookedLen:
		return cookedFlowKey(data[6:12], data[14:16])
	case h.link == capture.CookedV2 && len(data) >= cookedV2Len:
		return cookedFlowKey(data[12:18], data[0:2])
	}
	return packet.FlowKey{}
}

// cookedFlowKey is that of an Ethernet header with no destination, which Linux does not record.
func cookedFlowKey(source, etherType []byte) packet.FlowKey {
	var header [packet.EthernetLen]byte
	copy(header[6:], source)
	copy(header[12:], etherType)
	return packet.FlowKeyOf(header[:])
}

// A pool takes records from the end of a run's pipeline back to its start.
type pool struct {
	mu    sync.Mutex
	spare []*heldRecord
}

func (p *pool) put(gone []departure) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, d := range gone {
		if cap(d.held.data) > maxSpareBytes {
			*d.held = heldRecord{}
		}
		p.spare = append(p.spare, d.held)
	}
}

// take appends a batch of records to empty, new ones if none are spare.
func (p *pool) take(empty []*heldRecord) []*heldRecord {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.spare) == 0 {
		fresh := make([]heldRecord, batchRecords)
		for i := range fresh {
			p.spare = append(p.spare, &fresh[i])
		}
	}
	left := max(len(p.spare)-batchRecords, 0)
	taken := append(empty, p.spare[left:]...)
	p.spare = p.spare[:left]
	return taken
}
