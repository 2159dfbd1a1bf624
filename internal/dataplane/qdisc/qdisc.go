// Package qdisc holds the queue disciplines: what is queued, marked and dropped.
//
// Each worker has its own [Discipline] for each egress port, which owns that
// worker's packets and its AQM's state. An AQM that runs on ticks also has one
// [Controller] for the port, off the workers, which publishes a [Signal].
// algorithm.go lists them all, and each has a file of its own. Those are FIFOs.
// kind.go chooses between them, flow queues, the dual queue and subscribers.
package qdisc

import (
	"time"

	"github.com/remfwd/remfwd/aqm"
	"github.com/remfwd/remfwd/internal/dataplane/shaper"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// BurstSize is the most packets that one call takes or returns.
const BurstSize = 128

// A Discipline is one worker's queue on one port. The worker calls it once a
// burst, and no method but Grow may allocate, lock or use floating point.
// Slices that it returns are valid until the next call.
type Discipline interface {
	// Configure comes before any packet, and again when the settings change.
	// Queued packets stay, even over a new limit.
	Configure(*Egress, *Config)
	// Enqueue takes every frame: it queues it, or drops it through the Egress. It
	// may overwrite the slice. length is the burst's adjusted length.
	Enqueue(burst []*packet.Frame, length units.Bytes)
	// Dequeue returns packets to send, each while some of the budget is left, and
	// their adjusted length. It may return none, if it dropped what was due.
	Dequeue(budget shaper.Bits) (due []Packet, length units.Bytes)
	Backlog() Backlog
	// Evict and Requeue move packets to the discipline that replaces this one, with
	// no AQM involved. Evict returns none once the queue is empty.
	Evict() []Packet
	Requeue([]Packet)
	// Grow makes room for so many packets: at least twice as many as before.
	Grow(capacity int)
}

// A Bypasser is a Discipline that would pass a burst that finds the queue empty,
// the link idle and no Signal. Such a burst is sent at once instead.
type Bypasser interface {
	Bypassed(packets int)
}

// A ProbabilityReporter is a Discipline with a probability of its own, for the statistics.
type ProbabilityReporter interface {
	Probability() aqm.Prob
}

// A Packet is a frame in a queue.
type Packet struct {
	Frame   *packet.Frame
	Arrived time.Duration
	// The lengths are kept here because a frame that has waited is out of cache.
	WireLen, adjusted uint32
}

func (p *Packet) length() units.Bytes { return units.Bytes(p.adjusted) }

// A Backlog is a length of queue in both units. Its bytes are adjusted lengths.
type Backlog struct {
	Packets int64
	Bytes   units.Bytes
}

func (b Backlog) plus(other Backlog) Backlog {
	return Backlog{b.Packets + other.Packets, b.Bytes + other.Bytes}
}

func (b Backlog) minus(other Backlog) Backlog {
	return Backlog{b.Packets - other.Packets, b.Bytes - other.Bytes}
}

// A Controller is the part of an AQM that runs on ticks, off the workers.
type Controller interface {
	// Configure takes new settings or a new mean packet size, and returns the tick it wants.
	Configure(*Config, Sizes) time.Duration
	Update(Sample)
	Signal() Signal
}

// A Describer is a Controller with more to show than its probability.
type Describer interface {
	Describe(*stats.Port)
}

// Sizes are what a controller knows of its queue, beyond the settings.
type Sizes struct {
	MeanPacket units.Bytes // the adjusted length of recent packets
	Room       units.Bytes // what the limit and the pool allow, in such packets
}

// A Sample is what a port's whole queue saw during one tick. Its Input is what was admitted.
type Sample struct {
	aqm.Sample
	Dropped units.Bytes // on arrival, for any reason
	Shed    units.Bytes // the part of that which only the queue's length caused
	// OldestWait is how long a Scheduler's Oldest packet has waited, on any lane.
	OldestWait time.Duration
}
