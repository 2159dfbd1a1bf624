package dataplane

import (
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// pushOne queues a frame if the limit allows, or if ddtail makes room for it.
func (l *lane) pushOne(one []*packet.Frame, arrival standing) bool {
	for l.push(one, l.room()) == 0 {
		if !l.flush() {
			return l.plan.victim == nearestOnOverflow && l.pushInstead(one, arrival)
		}
	}
	return true
}

// enqueue queues the frames that fit under the limit, and drops the others.
func (l *lane) enqueue(frames []*packet.Frame) {
	for len(frames) > 0 {
		room := l.room()
		n := l.push(frames, room)
		if n == 0 && !l.flush() {
			for n < len(frames) && !room.holds(l.plan.cost(units.Bytes(frames[n].WireLen()))) {
				n++
			}
			l.inflow.shed += l.measure(frames[:n]).cost
			l.drop(frames[:n], l.overflowReason())
		}
		frames = frames[n:]
	}
}

func (l *lane) push(frames []*packet.Frame, room backlog) int {
	if room.bytes == l.plan.limitBytes { // an empty queue takes a packet of any size
		room.bytes = max(room.bytes, l.plan.cost(units.Bytes(frames[0].WireLen())))
	}
	added := l.queue.push(frames, room, l.plan.tariff, l.now)
	l.inflow.admitted += added.bytes
	l.inflow.admittedPackets += added.packets
	return int(added.packets)
}

// flush sends what is due from a full queue, and reports whether that made room.
// A burst longer than the limit must not overflow a link that could send it.
func (l *lane) flush() bool {
	if !l.linkBusy {
		l.takeTicket()
		l.linkBusy = !l.releaseDue()
	}
	return !l.linkBusy
}

// room returns what the port's limit and the lane's capacity leave.
func (l *lane) room() backlog {
	return backlog{
		packets: min(l.plan.limitPackets-l.backlogPackets(), l.queue.capacity()-l.buffers()),
		bytes:   l.plan.limitBytes - l.backlogBytes(),
	}
}

func (room backlog) holds(cost units.Bytes) bool { return room.packets > 0 && cost <= room.bytes }

func (l *lane) overflowReason() dropReason {
	if l.buffers() >= l.queue.capacity() && l.backlogPackets() < l.plan.limitPackets {
		return droppedNoBuffer
	}
	return droppedOverflow
}

func (l *lane) backlogPackets() int64     { return l.packets() + l.others.packets }
func (l *lane) backlogBytes() units.Bytes { return l.queue.bytes + l.outboxBytes + l.others.bytes }
