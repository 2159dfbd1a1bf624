package flowset

import (
	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/prefetch"
)

// IsCold reports whether queued packets have outgrown the nearest caches.
func (t *Table) IsCold() bool { return t.Held.Packets >= qdisc.ColdQueue }

// A Standing is what one look at a flow shows.
type Standing struct {
	Index   Index
	Owner   Owner
	Backlog int32 // bytes
	Refused bool  // an arrival is, by its AQM or by the caller
	Reason  stats.DropReason
}

// Peek looks at many flows, whose cache misses so overlap. One that is not where it is first sought seems empty.
func (t *Table) Peek(hashes []packet.FlowHash, into []Standing) {
	into, flows, mask := into[:len(hashes)], t.flows, int32(0)
	if t.law.aqm == flowREM {
		mask = -1
	}
	for n, hash := range hashes {
		i := homeOf(hash)
		f := &flows[i]
		backlog := f.bytes & int32((int64(f.tag^tagOf(hash))-1)>>63) // 0 unless the tags match, with no branch
		s := &into[n]
		s.Index, s.Owner, s.Backlog, s.Refused, s.Reason = i, f.owner, backlog, uint32(f.price.ceiling-1) < uint32(backlog&mask), stats.DropAQM
	}
}

// PrefetchArrival lists what a packet needs beyond the flow that Peek has seen.
func (t *Table) PrefetchArrival(hash packet.FlowHash) {
	home := homeOf(hash)
	if f := &t.flows[home]; f.tag == tagOf(hash) {
		prefetch.Add(&t.Ahead, &t.arena.slots[min(f.tail+1, f.tail|(chunkSlots-1))].Arrived)
		return
	}
	prefetch.Add(&t.Ahead, &t.tags[home])
	prefetch.Add(&t.Ahead, &t.flows[home.way(1)])
	prefetch.Add(&t.Ahead, &t.flows[home.way(2)])
}

// PrefetchTails lists the flows behind which an idle one may be linked.
func (s *Set) PrefetchTails(t *Table) {
	for _, i := range [...]Index{s.bulk.tail, s.young.tail, s.youngLight.tail, s.sparse.tail} {
		prefetch.Add(&t.Ahead, &t.flows[i])
	}
}

// PrefetchDepartures fetches the first few flows in each list of some Sets, and their first packets.
func (t *Table) PrefetchDepartures(sets []*Set, depth int) {
	flows, count := &t.upcoming, 0
	add := func(i Index) {
		flows[count%len(flows)] = i
		prefetch.Add(&t.Ahead, &t.flows[i])
		count += int(min(i, 1))
	}
	for _, s := range sets {
		for _, l := range s.lists() {
			add(l.head)
		}
	}
	for t.Ahead.Fetch(); depth > 0 && count > 0; depth-- {
		level := flows[:min(count, len(flows))]
		count = 0
		for _, i := range level {
			t.prefetchPackets(&t.flows[i])
			add(t.flows[i].next)
		}
		t.Ahead.Fetch()
	}
}

// prefetchRound fetches the packets of a list's first flows, which are in the cache themselves.
func (t *Table) prefetchRound(l *list, flows int32) {
	for i := l.head; i != 0 && flows > 0; i, flows = t.flows[i].next, flows-1 {
		t.prefetchPackets(&t.flows[i])
	}
	t.Ahead.Fetch()
}

func (t *Table) prefetchPackets(f *flow) {
	if f.head == 0 { // drops have emptied it
		return
	}
	run := t.arena.run(f)
	prefetch.Add(&t.Ahead, &run[0])
	prefetch.Add(&t.Ahead, &run[len(run)/2])
	prefetch.Add(&t.Ahead, &run[len(run)-1].Adjusted)
	prefetch.Add(&t.Ahead, &t.arena.chunks[f.head.chunk()])
}
