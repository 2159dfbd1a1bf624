package fair

import (
	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/dataplane/qdisc/flowset"
	"github.com/remfwd/remfwd/internal/dataplane/shaper"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

func (q *queue) Enqueue(frames []*packet.Frame, size qdisc.Lengths) (passed []*packet.Frame, passedSize qdisc.Lengths) {
	switch q.at = q.Now; {
	case len(frames) == 0:
		return nil, passedSize
	case q.tree.hasSubscribers():
		passed, passedSize, frames = q.passWithinPlans(frames)
	case q.passesWhole(frames, size):
		passed, passedSize, frames = frames, size, nil
	}
	if len(passed) > 0 {
		q.CountBypassed(passed, passedSize.Wire, stats.ClassSparse, q.tree.config.FlowL4S())
		q.Admitted = q.Admitted.Plus(qdisc.Backlog{Packets: int64(len(passed)), Bytes: passedSize.Adjusted})
	}
	if len(frames) > 0 {
		q.hold(frames, size.Adjusted)
	}
	return passed, passedSize
}

// passesWhole charges the port for a burst that finds nobody waiting, if its last packet is due. No header is read.
func (q *queue) passesWhole(frames []*packet.Frame, size qdisc.Lengths) bool {
	n, now := &q.tree.nodes[root], shaper.InstantOf(q.Now)
	if !q.MayPass || q.table.Held.Packets > 0 || n.waiting.Load() > 0 {
		return false
	}
	last := q.tree.config.Length(frames[len(frames)-1])
	return n.clock.ReserveBy(n.byteTime.Times(size.Adjusted), now-shaper.InstantOf(n.allowance), now-n.byteTime.Times(size.Adjusted-last))
}

// passWithinPlans picks out the frames whose subscriber is idle and within its rate, under an open node.
func (q *queue) passWithinPlans(frames []*packet.Frame) (passed []*packet.Frame, size qdisc.Lengths, rest []*packet.Frame) {
	q.match(frames)
	b, revision, framing, now := &q.burst, q.tree.revision, q.tree.config.Framing, shaper.InstantOf(q.Now)
	passed, rest = frames[:0], b.frames[:0]
	for n, frame := range frames {
		a := b.accounts[n]
		if a.revision != revision {
			q.refresh(b.groups[n], a)
		}
		if !a.waits && q.MayPass && q.isOpen(a.scheduler) {
			wire, length := units.Bytes(frame.WireLen()), framing.Length(frame)
			if a.byteTime == 0 || b.clocks[n].ReserveBy(a.byteTime.Times(length), now-shaper.InstantOf(burstAllowance), now) {
				q.passThrough(a.scheduler, length)
				a.sent.Add(1, wire)
				passed, size.Wire, size.Adjusted = append(passed, frame), size.Wire+wire, size.Adjusted+length
				continue
			}
		}
		a.waits, b.groups[len(rest)] = true, b.groups[n]
		rest = append(rest, frame)
	}
	return passed, size, rest
}

// hold queues or drops each frame. Their adjusted length is at most most.
func (q *queue) hold(frames []*packet.Frame, most units.Bytes) {
	q.advance()
	q.turn.arrived += len(frames)
	q.isCrowded = len(q.tree.network.Subscribers) > crowd || q.hosts != nil && q.hosts.groups.Load() > crowd
	q.burst.sampled = false
	q.shareLimit()
	frames = q.classify(frames)
	if q.Packs(q.table.Held.Packets) {
		q.Packer.Pack(frames)
	}
	if q.isCrowded || q.table.IsCold() {
		q.prefetchArrivals(len(frames))
	}
	framing, held, count := q.tree.config.Framing, q.table.Held, int64(len(frames))
	allFit := q.table.HasRoomFor(len(frames)) && held.Packets+count <= q.limit.Packets && held.Bytes+most <= q.limit.Bytes
	for n, frame := range frames {
		var p flowset.Arrival
		p.Frame, p.Arrived, p.WireLen, p.Adjusted, p.ECN = frame, q.Now, uint32(frame.WireLen()), uint32(framing.Length(frame)), q.burst.ecn[n]
		i, id, active := q.table.FindWaiting(q.burst.hashes[n])
		b := q.backlog(id)
		if admitted := active && allFit && (!q.tree.hasSubscribers() || !q.exceedsOwnLimit(q.account(id), b, p.Length())); admitted {
			b.flows.Push(q.table, i, id, &p, q.isEarly(id, b, i))
			q.Admitted = q.Admitted.Plus(qdisc.Backlog{Packets: 1, Bytes: p.Length()})
		} else {
			id, active = q.admit(n, &p)
			b = q.backlog(id)
		}
		if active && coarse(q.Now)-b.filedAt > coarse(q.refileAfter) {
			q.fileLater(id, b)
		}
	}
	q.fileArrivals()
}

// classify finds the frames' flows and groups, and returns those that it does not shed.
func (q *queue) classify(frames []*packet.Frame) []*packet.Frame {
	q.hash(frames)
	if q.table.Peek(q.burst.hashes[:len(frames)], q.burst.standings[:]); q.Strain >= qdisc.Behind {
		frames = q.shed(frames)
	}
	if q.hosts != nil {
		q.findHosts(frames)
	}
	return frames
}

// admit queues or drops the burst's n-th packet. It returns its group, and whether its flow was in that group's lists.
func (q *queue) admit(n int, p *flowset.Arrival) (id groupID, active bool) {
	i, id, active := q.find(n)
	a, b := q.account(id), q.backlog(id)
	reason, admitted := stats.DropNoBuffer, i != 0
	if admitted && b.flows.Arrive(q.table, i, p, b.flows.Held.Packets == 0 && q.isRested(id, a, b)) && !a.fifo {
		reason, admitted = stats.DropAQM, false
	} else if admitted && q.isShort(a, b, p.Length()) {
		q.burst.seen = n
		reason, admitted = q.makeRoom(id, i, p.Length())
		active = q.table.OwnerOf(i) != flowset.NoOwner
	}
	if !admitted {
		q.refuse(a, b, i, p, reason)
		return id, active
	}
	b.flows.Push(q.table, i, id, p, q.isEarly(id, b, i))
	q.Admitted = q.Admitted.Plus(qdisc.Backlog{Packets: 1, Bytes: p.Length()})
	if !active && (q.Strain < qdisc.Behind || !b.active || b.flows.Urgent(q.table) > 0) {
		q.fileLater(id, b)
	}
	return id, active
}

func (q *queue) fileLater(id groupID, b *backlog) {
	if !b.unfiled {
		b.unfiled, q.unfiled = true, append(q.unfiled, id)
	}
}

// fileArrivals files each group that a burst has changed once, and then each of their nodes.
func (q *queue) fileArrivals() {
	nodes := q.burst.nodes[:0]
	for _, id := range q.unfiled {
		q.backlog(id).unfiled = false
		if node := q.account(id).scheduler; q.file(q.memberOf(id)) && (len(nodes) == 0 || nodes[len(nodes)-1] != node) {
			nodes = append(nodes, node)
		}
	}
	for _, node := range nodes {
		q.refile(member(node))
	}
	q.unfiled = q.unfiled[:0]
}

// isRested reports whether an idle group is within its share, on all lanes.
func (q *queue) isRested(id groupID, a *account, b *backlog) bool {
	return !b.elsewhere() && (q.tree.nodes[a.scheduler].fairRate.Load() == 0 || id == allFlows || q.hasSaved(id, a, q.fullPacket/2))
}

func (q *queue) refuse(a *account, b *backlog, i flowset.Index, p *flowset.Arrival, reason stats.DropReason) {
	b.flows.Refuse(q.table, i, p, reason)
	a.hasWaited, a.waits = true, b.flows.Held.Packets > 0
}

// find returns the n-th frame's flow, its group, and whether the flow is in that group's lists already.
func (q *queue) find(n int) (i flowset.Index, id groupID, active bool) {
	i = q.table.Find(q.burst.hashes[n])
	id = q.table.OwnerOf(i)
	if active = id != flowset.NoOwner; !active {
		id = q.burst.groups[n]
		q.current(id)
		if q.exchange(id, q.backlog(id)); q.hosts != nil && id >= firstNamed {
			q.placeHost(id)
		}
	}
	return i, id, active
}

// placeHost puts a host in the root or among the young ones.
func (q *queue) placeHost(id groupID) {
	a, node := q.account(id), q.tree.others
	if q.tree.group(id).established.Load() {
		node = root
	}
	if node == a.node {
		return
	}
	m, from := q.memberOf(id), a.node
	q.end(id, a, q.backlog(id))
	if q.unfile(m) {
		q.refile(member(from))
	}
	a.node, a.scheduler = node, node
	q.refile(m)
}

// requeue takes a packet that another queue or group had admitted.
func (q *queue) requeue(held qdisc.Packet) {
	frames := append(q.burst.frames[:0], held.Frame)
	if q.tree.hasSubscribers() {
		q.match(frames)
		q.current(q.burst.groups[0])
	}
	if q.hash(frames); q.hosts != nil {
		q.burst.standings[0] = flowset.Standing{}
		q.findHosts(frames)
	}
	p := flowset.Arrival{Packet: held, ECN: q.burst.ecn[0]}
	i, id, _ := q.find(0)
	if b := q.backlog(id); i == 0 {
		q.refuse(q.account(id), b, i, &p, stats.DropNoBuffer)
	} else {
		b.flows.Arrive(q.table, i, &p, false)
		b.flows.Push(q.table, i, id, &p, q.isEarly(id, b, i))
		q.refile(q.memberOf(id))
	}
}
