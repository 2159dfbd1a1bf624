package dataplane

import (
	"math"
	"math/bits"

	"github.com/remfwd/remfwd/aqm"
	"github.com/remfwd/remfwd/internal/units"
)

type dropReason uint8

const (
	droppedByAQM    dropReason = iota
	droppedOverflow            // the queue was at its limit
	droppedNoBuffer            // the queue was under its limit, but had used its share of the pool
	droppedTooBig              // longer than the device can send
	droppedLinkDown
	droppedByDevice // the device took it, and then discarded it
	droppedNotForUs // this and the rest occur only in router mode
	droppedBadHeader
	droppedBadAddress
	droppedTTLExpired
	droppedNoRoute
	droppedNoNeighbor
	droppedSlowPathFull
	dropReasonCount
)

var dropReasonNames = [dropReasonCount]string{
	droppedByAQM: "aqm", droppedOverflow: "overflow", droppedNoBuffer: "no_buffer",
	droppedTooBig: "too_big", droppedLinkDown: "link_down", droppedByDevice: "device",
	droppedNotForUs: "not_for_us", droppedBadHeader: "bad_header", droppedBadAddress: "bad_address",
	droppedTTLExpired: "ttl_expired", droppedNoRoute: "no_route", droppedNoNeighbor: "no_neighbor",
	droppedSlowPathFull: "slow_path_full",
}

// A tally is a lane's counts. It is plain memory that only the worker writes;
// others get a copy made between turns, in which the accounts balance.
type tally struct {
	sent                 traffic
	charged              uint64 // bytes of the link's time given to packets
	marked               uint64
	dropped              [dropReasonCount]uint64
	consumed, originated uint64  // by the router
	queueArea            wideSum // packets × nanoseconds
	delays               Histogram

	// Set in copies only.
	queued uint64
	prob   aqm.Prob // RED's, which is a lane's own
}

func (t *tally) merge(other *tally) {
	t.sent.merge(other.sent)
	t.charged += other.charged
	t.marked += other.marked
	t.consumed += other.consumed
	t.originated += other.originated
	for reason, n := range other.dropped {
		t.dropped[reason] += n
	}
	t.queueArea.merge(other.queueArea)
	t.delays.Merge(&other.delays)
	t.queued += other.queued
	t.prob = max(t.prob, other.prob)
}

type traffic struct{ packets, bytes uint64 }

func (t *traffic) add(packets int, bytes units.Bytes) {
	t.merge(traffic{uint64(packets), uint64(bytes)})
}

func (t *traffic) merge(other traffic) {
	t.packets += other.packets
	t.bytes += other.bytes
}

// A wideSum has 128 bits: 100,000 packets waiting would fill 64 in two days.
type wideSum struct{ hi, lo uint64 }

func (s *wideSum) add(a, times uint64) {
	hi, lo := bits.Mul64(a, times)
	s.merge(wideSum{hi, lo})
}

func (s *wideSum) merge(other wideSum) {
	var carry uint64
	s.lo, carry = bits.Add64(s.lo, other.lo, 0)
	s.hi += other.hi + carry
}

func (s wideSum) float() float64 { return math.Ldexp(float64(s.hi), 64) + float64(s.lo) }
