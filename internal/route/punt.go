package route

import (
	"net/netip"

	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/route/stack"
	"github.com/remfwd/remfwd/ring"
)

const puntQueueDepth = 512

// A task is the method of stack.Stack that a message is for.
type task uint8

const (
	receiveTask task = iota
	forwardTask
	rejectTask
)

// A message is a copy of a frame, so that the frame's buffer never leaves its worker.
type message struct {
	task    task
	in, out int
	via     netip.Addr
	why     stack.Problem
	mtu     int
	frame   []byte
}

// A puntQueue carries messages between a worker and the slow path, one way. It has
// a fixed number of them, which go round through two rings.
type puntQueue struct {
	full, empty *ring.Ring[*message]
	longest     int // frame that a message holds
}

func newPuntQueue(mtu int) *puntQueue {
	const margin = 64 // for a tag, or a device that takes a little more than its MTU
	q := &puntQueue{ring.New[*message](puntQueueDepth), ring.New[*message](puntQueueDepth), packet.EthernetLen + max(mtu, 1500) + margin}
	for range puntQueueDepth {
		q.recycle(&message{frame: make([]byte, 0, q.longest)})
	}
	return q
}

// fits reports whether a message could ever hold frame.
func (q *puntQueue) fits(frame []byte) bool { return len(frame) <= q.longest }

// enqueue sends m with a copy of frame, and reports whether there was room.
func (q *puntQueue) enqueue(m message, frame []byte) bool {
	var one [1]*message
	if !q.fits(frame) || q.empty.Pop(one[:]) == 0 {
		return false
	}
	m.frame = append(one[0].frame[:0], frame...)
	*one[0] = m
	q.full.Push(one[:])
	return true
}

// dequeue returns the oldest message, which the caller must recycle, or nil.
func (q *puntQueue) dequeue() *message {
	var one [1]*message
	q.full.Pop(one[:])
	return one[0]
}

func (q *puntQueue) recycle(m *message) { q.empty.Push([]*message{m}) }
