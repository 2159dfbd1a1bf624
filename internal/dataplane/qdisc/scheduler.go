package qdisc

import (
	"cmp"
	"math/bits"
	"sync/atomic"
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/shaper"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// A Scheduler is a Discipline that lets packets overtake each other. It records
// each packet's delay itself, by class.
//
// A FIFO reserves the link as packets arrive, which fixes the order among workers.
// Schedulers reserve only Config.Horizon ahead between them, each its Share of that.
// All reservations take equally long to come due, so each lane's rate follows its share.
type Scheduler interface {
	Discipline
	Share() Share
	// DequeueUrgent is Dequeue for the packets that should not wait for a
	// reservation. The link is charged for them afterwards.
	DequeueUrgent(budget shaper.Bits) (due []Packet, length units.Bytes)
	// CountBypassed is told of a burst that found the queue empty and the link idle.
	CountBypassed(burst []*packet.Frame, wire units.Bytes)
	// Oldest returns when the packet arrived whose wait the Controller should go by.
	Oldest() (arrived time.Duration, waiting bool)
}

// UrgentHorizons is how many horizons a port may run ahead of its rate by urgent packets.
const UrgentHorizons = 4

// horizon is several turns of a busy worker, and short beside any target.
const horizon = 250 * time.Microsecond

// A weight is a lane's claim on its port. Only its ratio to other lanes' has a meaning.
type weight int64

// A Share is a lane's part of its port.
type Share struct{ own, all weight }

// Weight is for Shared.SetAside.
func (s Share) Weight() int64 { return int64(s.own) }

// Of returns that part of an amount, rounded up.
func (s Share) Of(amount int64) int64 {
	if s.own >= s.all {
		return amount
	}
	hi, lo := bits.Mul64(uint64(amount), uint64(s.own))
	part, rest := bits.Div64(hi, lo, uint64(s.all))
	return int64(part + min(rest, 1))
}

// Shared is what the schedulers of one port have in common. Each new Kind gets a
// new one, so no count outlives the queues that made it.
type Shared struct {
	hasher packet.FlowHasher
	hosts  *hostTable // nil unless hosts are isolated

	_           shaper.CacheLinePad
	weight      atomic.Int64
	stuck       atomic.Int64 // the part of weight that is on lanes which send nothing
	virtualTime atomic.Uint64
	_           shaper.CacheLinePad
}

// NewShared takes the seed of the flow hash, which a live port keeps secret.
func (k Kind) NewShared(seed uint64) *Shared {
	s := &Shared{hasher: packet.NewFlowHasher(seed)}
	if k.Isolation.byHost() {
		s.hosts = new(hostTable)
	}
	return s
}

// SetAside takes the sum of some lanes' Share.Weight, which the others then ignore.
func (s *Shared) SetAside(stuck int64) { StoreIfChanged(&s.stuck, stuck) }

// A claim keeps one lane's weight, and its part of the port's sum.
type claim struct {
	shared                 *Shared
	own, published, others weight
}

// exchange publishes the lane's weight, and reads the others'.
func (c *claim) exchange() {
	if c.own != c.published {
		c.shared.weight.Add(int64(c.own - c.published))
		c.published = c.own
	}
	c.others = max(weight(c.shared.weight.Load()-c.shared.stuck.Load())-c.published, 0)
}

// share counts the lane as having some weight even if it has none, since it is about to send.
func (c *claim) share(ifNone weight) Share {
	own := cmp.Or(c.own, ifNone)
	return Share{own, own + c.others}
}

// countDepartures records packets that leave in one class. Those that arrived together count at once.
func (e *Egress) countDepartures(counts *stats.ClassCounters, due []Packet) {
	for i := 0; i < len(due); {
		first, arrived, bytes := i, due[i].Arrived, uint64(0)
		for ; i < len(due) && due[i].Arrived == arrived; i++ {
			bytes += uint64(due[i].WireLen)
		}
		counts.Depart(e.Now-arrived, uint64(i-first), bytes)
	}
}

// countBypassed counts a burst in a class, apart from its L4S packets if those have their own.
func (e *Egress) countBypassed(burst []*packet.Frame, wire units.Bytes, class stats.Class, l4s bool) {
	var packets, bytes uint64
	if l4s {
		for _, f := range burst {
			if e.isL4S(f) {
				packets, bytes = packets+1, bytes+uint64(f.WireLen())
			}
		}
		e.Counters.Classes[stats.ClassL4S].Depart(0, packets, bytes)
	}
	e.Counters.Classes[class].Depart(0, uint64(len(burst))-packets, uint64(wire)-bytes)
}
