package replay

import (
	"time"

	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/packet"
)

// A link is the product's queue, with records going in and coming out.
type link struct {
	*dataplane.VirtualQueue
	epoch    time.Duration // what virtual time 0 is in the output, since 1970
	gone     []departure   // not yet given to the sink
	recorder *recorder     // nil to keep no history
}

func newLink(options Options) *link {
	l := new(link)
	queue := dataplane.VirtualOptions{
		Name:     OutPort,
		Settings: options.Settings,
		Seed:     options.Seed,
		Out:      l,
		Dropped:  l,
		FindIP:   func(frame *packet.Frame) packet.IP { return recordOf(frame).ip },
		FlowKey:  func(frame *packet.Frame) packet.FlowKey { return recordOf(frame).flowKey() },

		Subscribers: options.Subscribers,
	}
	if options.Record {
		l.recorder = newRecorder(l)
		queue.Out, queue.Dropped = l.recorder, l.recorder
	}
	l.VirtualQueue = dataplane.NewVirtualQueue(queue)
	return l
}

// receive runs the queue up to an arrival, and offers it.
func (l *link) receive(a arrival) {
	l.epoch = a.epoch
	l.AdvanceTo(a.at)
	if l.recorder != nil {
		l.recorder.arrive(a.held)
	}
	l.Offer(&a.held.Frame)
}

// Send stamps frames with the time at which their transmission starts.
func (l *link) Send(frames []*packet.Frame) int {
	for _, frame := range frames {
		l.gone = append(l.gone, departure{held: recordOf(frame), at: l.epoch + l.Now(), sent: true})
	}
	return len(frames)
}

// Free takes the frames that were dropped.
func (l *link) Free(frames []*packet.Frame) {
	for _, frame := range frames {
		l.gone = append(l.gone, departure{held: recordOf(frame)})
	}
}
