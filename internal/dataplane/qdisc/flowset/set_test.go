package flowset

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// A rig is one Set, whose packets leave when the test says so.
type rig struct {
	*Table
	t      *testing.T
	set    Set
	link   Link
	flowOf map[*packet.Frame]packet.FlowHash
	lost   []packet.FlowHash
}

func newRig(t *testing.T) *rig { return newRigAt(t, 100*units.Mbit, qdisc.Settings{AQM: "droptail"}) }

func newRigAt(t *testing.T, rate units.Rate, s qdisc.Settings) *rig {
	const buffers = 10_000
	r := &rig{Table: NewTable(buffers, s.AQM == "codel"), t: t, link: Link{Rate: rate, LongestSojourn: time.Second}, flowOf: map[*packet.Frame]packet.FlowHash{}}
	config, egress := qdisc.NewConfig(s, rate), &qdisc.Egress{Pool: r, Buffers: buffers}
	egress.UseClasses(new(stats.Classes))
	r.Configure(egress, &config, NewLaw(&config))
	return r
}

func (r *rig) Free(frames []*packet.Frame) {
	for _, f := range frames {
		r.lost = append(r.lost, r.flowOf[f])
	}
}

// numbered returns the hash of a flow that shares no bucket with the next few thousand.
func numbered(n int) packet.FlowHash { return packet.FlowHash(n)<<33 | packet.FlowHash(n*ways) }

func (r *rig) arrive(hash packet.FlowHash, lengths ...uint32) {
	for _, length := range lengths {
		i, p := r.Find(hash), Arrival{Packet: qdisc.Packet{Frame: new(packet.Frame), Arrived: r.Now, WireLen: length, Adjusted: length}}
		r.flowOf[p.Frame] = hash
		r.set.Arrive(r.Table, i, &p, r.set.Held.Packets == 0)
		r.set.Push(r.Table, i, 1, &p, r.Backlog(i) == 0)
	}
}

// send returns the flows of the next so many packets.
func (r *rig) send(packets int) (flows []packet.FlowHash) {
	for len(flows) < packets && r.set.Held.Packets > 0 {
		r.Batch.Begin(math.MaxInt64, qdisc.BurstSize)
		r.set.Dequeue(r.Table, r.link, 1)
		for _, p := range r.Batch.Packets() {
			flows = append(flows, r.flowOf[p.Frame])
		}
	}
	r.FlushFreeList()
	return flows
}

func (r *rig) establish(hashes ...packet.FlowHash) {
	for _, hash := range hashes {
		r.arrive(hash, times(youngPackets, 100)...)
		r.send(youngPackets)
	}
}

func times(n int, length uint32) []uint32 { return slices.Repeat([]uint32{length}, n) }

func countOf(flows []packet.FlowHash, hash packet.FlowHash) int {
	return len(slices.DeleteFunc(slices.Clone(flows), func(h packet.FlowHash) bool { return h != hash }))
}

func TestBulkFlowsShareBytesNotPackets(t *testing.T) {
	r, short, long := newRig(t), numbered(1), numbered(2)
	r.establish(short, long)
	r.arrive(short, times(3000, 250)...)
	r.arrive(long, times(3000, 1500)...)
	if got := countOf(r.send(2800), long); got < 398 || got > 402 {
		t.Errorf("%d of 2,800 packets were long ones, want a seventh", got)
	}
}

func TestSparseFlowGoesBeforeBulkOnes(t *testing.T) {
	r, sparse := newRig(t), numbered(99)
	r.establish(sparse, numbered(1), numbered(2), numbered(3))
	for n := range 3 {
		r.arrive(numbered(1+n), times(500, 1500)...)
	}
	for range 20 {
		r.send(12)
		if r.arrive(sparse, 1500); r.set.Urgent(r.Table) != 1500 || r.send(1)[0] != sparse {
			t.Fatal("a flow at a quarter of its share had to wait")
		}
	}
	if r.set.Urgent(r.Table) != 0 {
		t.Error("a bulk flow is urgent")
	}
}

// A flow that is idle between its packets would else be sparse at any rate.
func TestFlowThatEmptiesItsQueueGetsOnlyItsShare(t *testing.T) {
	r, eager, sent := newRig(t), numbered(99), 0
	r.establish(eager, numbered(1), numbered(2), numbered(3))
	for n := range 3 {
		r.arrive(numbered(1+n), times(500, 1500)...)
	}
	for range 1000 {
		if r.Backlog(r.Find(eager)) == 0 {
			r.arrive(eager, 1500)
		}
		sent += countOf(r.send(1), eager)
	}
	if sent < 240 || sent > 260 {
		t.Errorf("it sent %d of 1,000 packets, want a quarter", sent)
	}
}

func TestYoungFlowsShareHalf(t *testing.T) {
	r, established := newRig(t), numbered(1)
	r.establish(established)
	r.arrive(established, times(1000, 1000)...)
	for n := range 1000 {
		r.arrive(numbered(2+n), 1000, 1000)
	}
	if got := countOf(r.send(1000), established); got < 495 || got > 505 {
		t.Errorf("the established flow sent %d of 1,000 packets, want half", got)
	}
}

func TestStalePacketsAreDroppedButNotEarlyOnes(t *testing.T) {
	r := newRig(t)
	r.arrive(numbered(1), 100, 100, 100) // only the first finds its flow empty
	r.Now += time.Nanosecond
	r.arrive(numbered(1), 100)
	r.Now += r.link.LongestSojourn
	if sent := len(r.send(4)); sent != 2 || len(r.lost) != 2 || r.set.Dropped != 2 || r.Counters.Dropped[stats.DropOverflow] != 2 {
		t.Errorf("%d were sent and %d lost, and the counters say %d and %v", sent, len(r.lost), r.set.Dropped, r.Counters.Dropped)
	}
	if r.Held != (qdisc.Backlog{}) || r.active != 0 {
		t.Errorf("the table still has %v, in %d flows", r.Held, r.active)
	}
}

func TestFattestFlowPaysForAnArrival(t *testing.T) {
	r, thin, fat := newRig(t), numbered(1), numbered(2)
	r.establish(thin, fat)
	r.arrive(thin, times(5, 1000)...)
	r.arrive(fat, times(50, 700)...)
	if freed := r.set.PushOut(r.Table, r.Find(fat), 700, stats.DropOverflow); freed != 0 {
		t.Errorf("the fat flow's own arrival pushed out %d bytes", freed)
	}
	freed := r.set.PushOut(r.Table, r.Find(thin), 1000, stats.DropOverflow)
	if r.FlushFreeList(); freed != 700 || !slices.Equal(r.lost, []packet.FlowHash{fat}) {
		t.Errorf("the thin flow's arrival pushed out %d bytes of %v", freed, r.lost)
	}
}

func TestCrowdOfYoungFlowsPaysThoughEachIsThin(t *testing.T) {
	r, established := newRig(t), numbered(1)
	r.establish(established)
	r.arrive(established, times(20, 1000)...)
	for n := range 100 {
		r.arrive(numbered(2+n), 1000)
	}
	freed := r.set.PushOut(r.Table, r.Find(established), 1000, stats.DropOverflow)
	if r.FlushFreeList(); freed == 0 || r.lost[0] == established {
		t.Errorf("its arrival pushed out %d bytes of %v", freed, r.lost)
	}
}

func TestPacketsSetAsideComeBackInOrder(t *testing.T) {
	r := newRig(t)
	r.arrive(numbered(1), 101, 102, 103)
	r.arrive(numbered(2), 201, 202)
	r.set.SetAside(r.Table)
	got := map[packet.FlowHash][]uint32{}
	for p, found := r.TakeAside(); found; p, found = r.TakeAside() {
		got[r.flowOf[p.Frame]] = append(got[r.flowOf[p.Frame]], p.Adjusted)
	}
	if !slices.Equal(got[numbered(1)], []uint32{101, 102, 103}) || !slices.Equal(got[numbered(2)], []uint32{201, 202}) {
		t.Errorf("got %v", got)
	}
	if r.Held != (qdisc.Backlog{}) || r.set.Held != r.Held || r.active != 0 {
		t.Errorf("the table still has %v and the set %v, in %d flows", r.Held, r.set.Held, r.active)
	}
}
