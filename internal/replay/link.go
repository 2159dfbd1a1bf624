package replay

import (
	"time"
	"unsafe"

	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/nic/capture"
	"github.com/remfwd/remfwd/internal/packet"
)

// A heldRecord is a copy of a record that waits in the queue.
type heldRecord struct {
	packet.Frame // first, so that the queue's pointer to it leads back here
	link         capture.LinkType
	data         []byte // all of it, where Frame shows at most 64 KiB

	// For the recorder.
	fates     *Fates // nil unless it is IP
	arrivedCE bool
}

func recordOf(frame *packet.Frame) *heldRecord { return (*heldRecord)(unsafe.Pointer(frame)) }

// A link is the product's queue, with records going in and coming out.
type link struct {
	*dataplane.VirtualQueue
	output *capture.Writer // nil to keep nothing
	epoch  time.Time       // what virtual time 0 is in the output
	err    error           // the output's first failure
	spare  []*heldRecord

	recorder *recorder // nil to keep no history
}

func newLink(options Options) *link {
	l := &link{output: options.Output, epoch: time.Unix(0, 0)}
	queue := dataplane.VirtualOptions{
		Name:     OutPort,
		Settings: options.Settings,
		Seed:     options.Seed,
		Out:      l,
		Dropped:  l,
		FindIP:   func(frame *packet.Frame) packet.IP { return recordOf(frame).link.FindIP(frame.Bytes()) },
	}
	if options.Record {
		l.recorder = newRecorder(l)
		queue.Out, queue.Dropped = l.recorder, l.recorder
	}
	l.VirtualQueue = dataplane.NewVirtualQueue(queue)
	return l
}

// offer gives the queue a copy of record.
func (l *link) offer(record capture.Record) {
	var held *heldRecord
	if last := len(l.spare) - 1; last >= 0 {
		held, l.spare = l.spare[last], l.spare[:last]
	} else {
		held = new(heldRecord)
	}
	held.link, held.data = record.Link, append(held.data[:0], record.Data...)
	held.Attach(held.data, record.WireLen)
	if l.recorder != nil {
		l.recorder.arrive(held)
	}
	l.Offer(&held.Frame)
}

// Send writes frames, stamped with the time at which their transmission starts.
func (l *link) Send(frames []*packet.Frame) int {
	for _, frame := range frames {
		if held := recordOf(frame); l.output != nil && l.err == nil {
			l.err = l.output.Write(capture.Record{
				Time: l.epoch.Add(l.Now()), Link: held.link, WireLen: held.WireLen(), Data: held.data,
			})
		}
	}
	l.Free(frames)
	return len(frames)
}

// Free keeps frames for later records.
func (l *link) Free(frames []*packet.Frame) {
	for _, frame := range frames {
		l.spare = append(l.spare, recordOf(frame))
	}
}

func (l *link) flush() {
	if l.output != nil && l.err == nil {
		l.err = l.output.Push()
	}
}
