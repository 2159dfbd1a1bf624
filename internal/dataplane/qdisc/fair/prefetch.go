package fair

import (
	"unsafe"

	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/prefetch"
)

// In a crowd of groups, a packet misses the cache for its group, then for its flow, then for its slot.
// So each of those is fetched for many packets before the next.
const crowd = 500

// prefetchArrivals follows flowset.Table.Peek.
func (q *queue) prefetchArrivals(count int) {
	b, list := &q.burst, &q.table.Ahead
	for _, hash := range b.hashes[:count] {
		q.table.PrefetchArrival(hash)
	}
	if q.isCrowded && q.hosts == nil {
		for _, id := range b.groups[:count] {
			if q.prefetchBacklog(id); q.hasPeers {
				prefetch.Add(list, q.tree.group(id))
			}
		}
		list.Fetch()
		for _, id := range b.groups[:count] {
			if backlog := q.backlog(id); backlog.active {
				backlog.flows.PrefetchTails(q.table)
			} else {
				q.prefetchOrder(id)
			}
		}
	}
	list.Fetch()
}

func (q *queue) prefetchBacklog(id groupID) {
	b, list := q.backlog(id), &q.table.Ahead
	prefetch.Add(list, q.account(id))
	prefetch.Add(list, b)
	prefetch.Add(list, (*byte)(unsafe.Add(unsafe.Pointer(b), 64)))
	prefetch.Add(list, &b.since)
}

// prefetchOrder lists what it takes to file a group.
func (q *queue) prefetchOrder(id groupID) {
	list := &q.table.Ahead
	prefetch.Add(list, q.tree.group(id))
	prefetch.Add(list, q.tree.clock(id))
	prefetch.Add(list, &q.places[q.memberOf(id)])
}

// prefetchDepartures works ahead in a heap that is served often, a few dozen members at a time.
func (q *queue) prefetchDepartures(h *heap, ahead *lookahead) {
	const often = 4 // visits to any group
	since := q.visits - h.servedAt
	if h.servedAt = q.visits; !q.isCrowded || since > often {
		return
	}
	var room [32]member
	members, list := ahead.upcoming(h, room[:0]), &q.table.Ahead
	sets := q.burst.sets[:0]
	for len(members) > 0 {
		nodes := members[:0]
		for _, m := range members {
			if q.isNode(m) {
				q.prefetchNode(nodeID(m))
				nodes = append(nodes, m)
				continue
			}
			q.prefetchBacklog(q.groupOf(m))
			q.prefetchOrder(q.groupOf(m))
			sets = append(sets, &q.backlog(q.groupOf(m)).flows)
		}
		list.Fetch()
		for i, m := range nodes {
			nodes[i] = q.nodes[m].waiting.entries[0].member
		}
		members = nodes
	}
	if depth := 1; len(sets) > 0 {
		if q.Strain >= qdisc.Behind {
			depth = 5
		}
		q.table.PrefetchDepartures(sets, depth)
	}
}

func (q *queue) prefetchNode(id nodeID) {
	const family = 4 // entries to a cache line
	n, entries, list := &q.tree.nodes[id], q.nodes[id].waiting.entries, &q.table.Ahead
	prefetch.Add(list, n.nodeState)
	prefetch.Add(list, &n.fairRate)
	for i := 0; i < min(len(entries), 6*family); i += family {
		prefetch.Add(list, &entries[i])
	}
}
