package qdisc

import (
	"sync/atomic"
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// An Egress is what a discipline sees of its worker and its port, and where it
// counts, marks and drops. The worker keeps it up to date.
type Egress struct {
	Lane       int // among the port's
	Now        time.Duration
	Signal     Signal
	MeanPacket *atomic.Int64 // the port's, in adjusted bytes; at least 1
	Link       Link
	LinkBusy   bool                          // SendDue has made no room, and will make none during this burst
	FindIP     func(*packet.Frame) packet.IP // nil if frames are Ethernet
	// FlowKey goes with FindIP. If it is nil, frames without IP are one flow.
	FlowKey func(*packet.Frame) packet.FlowKey
	Random  Random
	Overrun bool // the worker has not emptied a receive ring for a long time

	// What waits outside this discipline, and counts towards the limits.
	PendingTX Backlog // dequeued, and not yet taken by the device
	Others    Backlog // in the other workers' disciplines
	Buffers   int64   // how many frames the discipline and PendingTX may hold together
	Elastic   bool    // Buffers grows whenever they are all in use
	beside    int64   // frames in a dual queue's L4S half, as its classic half sees them

	Admitted Backlog     // since the start
	Shed     units.Bytes // likewise; see Sample

	MarkWatcher interface{ Marked(*packet.Frame) } // nil unless somebody looks at the flows

	Pool     interface{ Free([]*packet.Frame) }
	freeList [BurstSize]*packet.Frame
	toFree   int

	Counters stats.Counters
}

// A Link is the worker's side of a discipline.
type Link interface {
	// SendDue dequeues and sends what is due, and reports whether that made room.
	// A burst longer than the limit must not overflow a link that could send it.
	SendDue() bool
	// IdleTime returns how long the link had nothing to send before this burst.
	IdleTime() time.Duration
}

// Drop counts a frame as lost, and frees it with others.
func (e *Egress) Drop(f *packet.Frame, reason stats.DropReason) {
	e.Counters.Dropped[reason]++
	e.Free(f)
}

// DropAll counts frames as lost, and frees them now.
func (e *Egress) DropAll(frames []*packet.Frame, reason stats.DropReason) {
	if len(frames) > 0 {
		e.Counters.Dropped[reason] += uint64(len(frames))
		e.Pool.Free(frames)
	}
}

// Free puts a frame on the free list, which FlushFreeList returns to the pool.
func (e *Egress) Free(f *packet.Frame) {
	if e.toFree == BurstSize {
		e.FlushFreeList()
	}
	e.freeList[e.toFree] = f
	e.toFree++
}

// freeListFor returns the empty end of the free list, with room for n frames. A loop
// appends to it, and then calls dropListed.
func (e *Egress) freeListFor(n int) []*packet.Frame {
	if e.toFree+n > BurstSize {
		e.FlushFreeList()
	}
	return e.freeList[e.toFree:e.toFree]
}

func (e *Egress) dropListed(n int, reason stats.DropReason) {
	e.toFree += n
	e.Counters.Dropped[reason] += uint64(n)
}

// FlushFreeList frees in one call, since a call into a driver costs as much as several packets.
func (e *Egress) FlushFreeList() {
	if e.toFree > 0 {
		e.Pool.Free(e.freeList[:e.toFree])
		e.toFree = 0
	}
}

func (e *Egress) findIP(f *packet.Frame) packet.IP {
	if e.FindIP != nil {
		return e.FindIP(f)
	}
	return packet.FindIP(f.Bytes())
}

// FlowKeyOf returns the key that isolation gives a frame.
func (e *Egress) FlowKeyOf(f *packet.Frame) packet.FlowKey { return e.flowKey(f) }

func (e *Egress) flowKey(f *packet.Frame) packet.FlowKey {
	switch {
	case e.FlowKey != nil:
		return e.FlowKey(f)
	case e.FindIP != nil:
		return e.FindIP(f).FlowKey()
	}
	return packet.FlowKeyOf(f.Bytes())
}

func (e *Egress) ecnOf(f *packet.Frame) packet.ECN {
	if ecn, plain := packet.PlainECN(f.Bytes()); plain && e.FindIP == nil {
		return ecn
	}
	return e.findIP(f).ECN()
}

// ecnCapable reports whether a frame can be marked, or is already.
func (e *Egress) ecnCapable(f *packet.Frame) bool { return e.ecnOf(f) != packet.NotECT }

// mark sets CE on a packet that can carry it, and counts it unless it was set already.
func (e *Egress) mark(f *packet.Frame) {
	ip := e.findIP(f)
	if ecn := ip.ECN(); ecn == packet.ECT0 || ecn == packet.ECT1 {
		ip.MarkCE()
		e.Counters.Marked++
		if e.MarkWatcher != nil {
			e.MarkWatcher.Marked(f)
		}
	}
}
