package replay

import (
	"cmp"
	"time"

	"github.com/remfwd/remfwd/ddred"
	"github.com/remfwd/remfwd/internal/capture"
	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/dataplane/shaper"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// A link is the product's queue, with records going in and coming out.
type link struct {
	*dataplane.VirtualQueue
	epoch    time.Duration // what virtual time 0 is in the output, since 1970
	gone     []departure   // not yet given to the sink
	recorder *recorder     // nil to keep no history

	offered, offeredBytes uint64
	weightedLoss          uint64 // see Replay.WeightedLoss

	asEthernet bool  // charge every link type as Ethernet
	uncharged  int64 // bytes sent as captured, less those that the queue saw

	memory, held units.Bytes // what queued records may take, and do
	records      int         // queued
	goneMemory   units.Bytes
}

func newLink(options Options) *link {
	l := &link{asEthernet: chargesFraming(options.Settings), memory: cmp.Or(options.Memory, DefaultMemory)}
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

// receive offers an arrival, whose time has come.
func (l *link) receive(a arrival) {
	l.offered, l.offeredBytes = l.offered+1, l.offeredBytes+uint64(a.held.wireLen)
	if l.recorder != nil {
		l.recorder.arrive(a.held)
	}
	if l.asEthernet && a.held.link != capture.Ethernet {
		a.held.frameAsEthernet()
	}
	l.records++
	if l.held += a.held.memory(); l.held <= l.memory {
		l.Offer(&a.held.Frame)
		return
	}
	// The buffers are as many as fit at the records' mean size, and the discipline picks what to drop.
	l.OfferWithin(&a.held.Frame, max(int(float64(l.records)*float64(l.memory)/float64(l.held)), 1))
}

// chargesFraming reports whether s describes a link's framing, which builds on an Ethernet frame's length.
func chargesFraming(s qdisc.Settings) bool {
	return s.Overhead != 0 || s.OverheadOnIP || s.Cells != shaper.NoCells
}

// Apply changes the settings from now on.
func (l *link) Apply(s qdisc.Settings) {
	l.asEthernet = chargesFraming(s)
	l.VirtualQueue.Apply(s)
}

// Stats counts the bytes that were sent as the capture has them.
func (l *link) Stats() stats.Port {
	port := l.VirtualQueue.Stats()
	port.TxBytes += uint64(l.uncharged)
	return port
}

func (l *link) release(d departure) {
	l.records--
	l.held -= d.held.memory()
	l.gone, l.goneMemory = append(l.gone, d), l.goneMemory+d.held.memory()
}

// Send stamps frames with the time at which their transmission starts.
func (l *link) Send(frames []*packet.Frame) int {
	for _, frame := range frames {
		l.uncharged += int64(recordOf(frame).wireLen - frame.WireLen())
		l.release(departure{held: recordOf(frame), epoch: l.epoch, at: l.Now(), sent: true})
	}
	return len(frames)
}

// Free takes the frames that were dropped.
func (l *link) Free(frames []*packet.Frame) {
	for _, frame := range frames {
		if ip := recordOf(frame).ip; ip != nil {
			l.weightedLoss += uint64(ddred.Infer(ip.TTL())) + 1
		}
		l.release(departure{held: recordOf(frame)})
	}
}
