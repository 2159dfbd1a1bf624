package qdisc

import (
	"sync/atomic"

	"github.com/remfwd/remfwd/internal/packet"
)

// A hostRound is a deficit round robin over the hosts that have bulk flows on this lane.
type hostRound struct {
	table flowTable
	state [len(flowTable{}.flows)]host
	round flowList
}

// A host is what a flow's record lacks to stand for one.
type host struct {
	flows       flowList     // its bulk flows on this lane
	virtualTime virtualBytes // among those
	// cells are where those flows are counted. They change only while there are
	// none, so each is taken from the count that it was added to.
	cells    hostCells
	allFlows int32  // on all lanes, when last looked at
	weight   weight // flowWeight × this lane's part of them
}

// hostCounts count each host's bulk flows on all lanes. A host is counted in two
// cells, and the lesser is right unless other hosts use both.
type hostCounts [2][1 << 16]atomic.Int32

type hostCells [2]uint16

func (c *hostCounts) add(cells hostCells, n int32) {
	c[0][cells[0]].Add(n)
	c[1][cells[1]].Add(n)
}

func (c *hostCounts) of(cells hostCells) int32 {
	return min(c[0][cells[0]].Load(), c[1][cells[1]].Load())
}

// mostHostDebt bounds, in bytes, what a host must make up for after many flows went ahead at once.
const mostHostDebt = 1 << 16

// joinHost finds the host of a flow that becomes active, and reports whether the
// host is near enough to its share for the flow to go ahead of the round.
func (q *fairQueue) joinHost(f *flow, frame *packet.Frame) bool {
	key := q.flowKey(frame)
	address := &key.Source
	if q.config.Isolation == IsolateDestinations {
		address = &key.Destination
	}
	hash := q.claim.shared.hasher.Host(address)
	f.host = q.hosts.table.find(hash, q.now)
	h := &q.hosts.table.flows[f.host]
	if !h.active {
		if h.earn(q.virtualTime.whole(), q.config.quantum); !h.known {
			h.deficit = q.config.quantum
		}
		h.seenAt, q.hosts.state[f.host].cells = q.now, hostCells{uint16(hash >> 32), uint16(hash >> 48)}
	}
	return h.deficit > -2*int32(q.config.fullPacket())
}

// earn is flow.earn by the host's virtual time. That stands still while the host
// has no bulk flow, and then only the host's own deficit counts.
func (r *hostRound) earn(f *flow, quantum int32) {
	if h := &r.state[f.host]; h.flows.length > 0 {
		f.earn(h.virtualTime.whole(), quantum)
	} else {
		f.deficit = quantum
	}
}

func (r *hostRound) charge(i flowIndex, sent int32) {
	h := &r.table.flows[i]
	h.deficit = max(h.deficit-sent, min(-mostHostDebt, -sent))
}

func (q *fairQueue) joinHostRound(i flowIndex) {
	r, at := q.hosts, q.table.flows[i].host
	r.state[at].flows.push(q.table, i)
	q.claim.shared.hosts.add(r.state[at].cells, 1)
	if q.reweigh(&r.state[at]); !r.table.flows[at].active {
		r.table.flows[at].active = true
		r.round.push(&r.table, at)
	}
}

// reweigh divides a host's share among the lanes, by where its flows are.
func (q *fairQueue) reweigh(h *host) {
	q.claim.own -= h.weight
	if h.allFlows, h.weight = q.claim.shared.hosts.of(h.cells), 0; h.flows.length > 0 {
		h.weight = max(flowWeight*weight(h.flows.length)/weight(h.allFlows), 1)
	}
	q.claim.own += h.weight
}

// serveHost gives the first host a step of its own round.
func (q *fairQueue) serveHost() int32 {
	r := q.hosts
	record, h := &r.table.flows[r.round.head], &r.state[r.round.head]
	if record.deficit <= 0 {
		q.reweigh(h)
		record.deficit += max(int32(weight(q.config.quantum)*h.weight/flowWeight), 1)
	}
	var sent int32
	if record.deficit > 0 || h.flows.length > 0 && q.held.Packets == 0 {
		flows := h.flows.length
		var emptied flowIndex
		sent, emptied = q.serveRound(&h.flows, record.deficit)
		record.deficit -= sent
		h.virtualTime += virtualBytes(sent) << 16 / virtualBytes(flows)
		if q.advance(sent); emptied != 0 {
			q.retire(emptied)
			q.claim.shared.hosts.add(h.cells, -1)
			q.reweigh(h)
		}
	}
	switch {
	case h.flows.length == 0:
		r.round.pop(&r.table)
		record.active, record.shared, record.mark = false, false, q.virtualTime.whole()
	case record.deficit <= 0:
		r.round.push(&r.table, r.round.pop(&r.table))
	}
	return sent
}
