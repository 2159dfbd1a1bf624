package flowset

import (
	"slices"
	"testing"

	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/dataplane/shaper"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// CAKE's quantum is what the link sends in 1/4096 s.
func TestQuantumIsLessOnASlowLinkOrAmongManyFlows(t *testing.T) {
	const thousand = 1000 * 8 * 4096
	for _, tc := range []struct {
		rate        units.Rate
		flows, want int32
	}{{units.Mbit, 1, 300}, {units.Gbit, 1, 1514}, {thousand, 8, 1000}, {thousand, 10, 800}, {thousand, 100, 300}} {
		if got := quantumFor(tc.rate, tc.flows); got != tc.want {
			t.Errorf("%+v: got %d", tc, got)
		}
	}
}

func TestFlowIsEstablishedByItsTwentiethPacket(t *testing.T) {
	for sent, want := range map[int]Census{19: {Young: 1}, 20: {Bulk: 1}} {
		r := newRig(t)
		r.arrive(numbered(1), times(50, full)...)
		if r.send(sent); r.set.Census() != want {
			t.Errorf("after %d packets: %+v", sent, r.set.Census())
		}
	}
}

func TestFirstAndSavedPacketsCountAsSparseAndTheRestAsBulk(t *testing.T) {
	r := newRig(t)
	sparse, bulk := &r.Counters.Classes[stats.ClassSparse], &r.Counters.Classes[stats.ClassBulk]
	r.arrive(numbered(1), times(32, full)...)
	r.set.PushOut(r.Table, 0, full, stats.DropOverflow)
	r.send(1)
	r.set.PushOut(r.Table, 0, full, stats.DropOverflow)
	r.send(29)
	r.arrive(numbered(1), 100)
	if r.send(1); sparse.Bytes != full+100 || bulk.Bytes != 29*full || sparse.Dropped != 1 || bulk.Dropped != 1 {
		t.Errorf("sparse has %d bytes and %d drops, and bulk %d and %d", sparse.Bytes, sparse.Dropped, bulk.Bytes, bulk.Dropped)
	}
}

// besideBulk returns a rig in which flow 1 is backlogged, and flows 2 to 4 have saved all that they can.
func besideBulk(t *testing.T) *rig {
	r := newRig(t)
	r.establish(numbered(1), numbered(2), numbered(3), numbered(4))
	r.arrive(numbered(1), times(100, full)...)
	r.send(20)
	return r
}

func TestCallGoesBeforeLightFlowsAndThoseBeforeSparseOnes(t *testing.T) {
	r := besideBulk(t)
	r.arrive(numbered(2), full)
	r.send(1)
	r.arrive(numbered(2), full)
	r.arrive(numbered(3), full)
	r.arrive(numbered(4), 200)
	if got := r.send(4); !slices.Equal(got, []packet.FlowHash{numbered(4), numbered(3), numbered(2), numbered(1)}) {
		t.Errorf("the order was %x", got)
	}
}

func TestRefusedArrivalsCostAFlowItsSavings(t *testing.T) {
	r := besideBulk(t)
	i, p := r.Find(numbered(2)), Arrival{Packet: qdisc.Packet{Frame: new(packet.Frame), Adjusted: full}}
	for range 2 {
		r.set.Arrive(r.Table, i, &p, false)
		r.set.Refuse(r.Table, i, &p, stats.DropOverflow)
	}
	if r.arrive(numbered(2), full); r.set.Urgent(r.Table) > 0 {
		t.Error("it still goes ahead of the round")
	}
}

func TestOnlyAFewNewFlowsAreUrgent(t *testing.T) {
	for flows, want := range map[int]units.Bytes{4: 1000, 5: 0} {
		r := newRig(t)
		for n := range flows {
			r.arrive(numbered(1+n), 1000)
		}
		if got := r.set.Urgent(r.Table); got != want {
			t.Errorf("of %d flows, %d bytes are urgent", flows, got)
		}
	}
}

func TestUrgentVisitTakesNoBulkPacket(t *testing.T) {
	r := besideBulk(t)
	r.arrive(numbered(2), 200)
	if r.Batch.Begin(shaper.BitsOf(100*full), qdisc.BurstSize); r.set.Dequeue(r.Table, r.link, 10*full) != 200 {
		t.Errorf("it took %d packets", len(r.Batch.Packets()))
	}
}

func TestBatchEndsWithTheDevicesBudget(t *testing.T) {
	for budget, want := range map[units.Bytes]units.Bytes{3 * full: 3, 3*full + 1: 4, 1000 * full: qdisc.BurstSize} {
		r := besideBulk(t)
		r.send(80)
		r.arriveWith(packet.NotECT, numbered(1), 200)
		r.send(10)
		r.Batch.Begin(shaper.BitsOf(budget), qdisc.BurstSize)
		r.set.Dequeue(r.Table, r.link, 1000*full)
		if _, size := r.FinishBatch(); size != (qdisc.Lengths{Wire: want * (full - 14), Adjusted: want * full}) {
			t.Errorf("a budget of %d took %+v, want %d packets", budget, size, want)
		}
	}
}

func TestTableIsFullAt81920Flows(t *testing.T) {
	r := newRig(t)
	r.Grow(100_000)
	r.Buffers = 100_000
	for n := packet.FlowHash(0); !r.Full(); n++ {
		r.arrive(n<<33|n, 100)
	}
	if r.Held.Packets != 81_920 {
		t.Errorf("it took %d", r.Held.Packets)
	}
}
