package route

import (
	"net/netip"

	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/route/stack"
	"github.com/remfwd/remfwd/ring"
)

const mailslotDepth = 512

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

// A mailslot carries messages from one goroutine to another. It has a fixed
// number of them, which go round through two rings.
type mailslot struct {
	full, empty *ring.Ring[*message]
	longest     int // frame that a message holds
}

func newMailslot(mtu int) *mailslot {
	const slack = 64 // for a tag, or a device that takes a little more than its MTU
	s := &mailslot{ring.New[*message](mailslotDepth), ring.New[*message](mailslotDepth), packet.EthernetLen + max(mtu, 1500) + slack}
	for range mailslotDepth {
		s.recycle(&message{frame: make([]byte, 0, s.longest)})
	}
	return s
}

// fits reports whether a message could ever hold frame.
func (s *mailslot) fits(frame []byte) bool { return len(frame) <= s.longest }

// post sends m with a copy of frame, and reports whether there was room.
func (s *mailslot) post(m message, frame []byte) bool {
	var one [1]*message
	if !s.fits(frame) || s.empty.Pop(one[:]) == 0 {
		return false
	}
	m.frame = append(one[0].frame[:0], frame...)
	*one[0] = m
	s.full.Push(one[:])
	return true
}

// collect returns the oldest message, which the caller must recycle, or nil.
func (s *mailslot) collect() *message {
	var one [1]*message
	s.full.Pop(one[:])
	return one[0]
}

func (s *mailslot) recycle(m *message) { s.empty.Push([]*message{m}) }
