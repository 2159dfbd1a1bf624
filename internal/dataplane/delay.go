package dataplane

import (
	"time"

	"github.com/remfwd/remfwd/internal/deque"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// A delayLine holds packets that have left the queue, to emulate a long path.
// They are no longer backlog, but they do count as queued, and use the lane's buffers.
type delayLine struct{ deque.Deque[delayed] }

type delayed struct {
	frame    *packet.Frame
	dequeued time.Duration
}

// due returns when the first packet has waited for delay, or never.
func (d *delayLine) due(delay time.Duration) time.Duration {
	if d.Len() == 0 {
		return never
	}
	return d.At(0).dequeued + delay
}

// delaying reports whether packets must pass the delay line. After the delay is
// lifted they do until it is empty, so that none overtakes another.
func (l *lane) delaying() bool { return l.config.Delay > 0 || l.delayed.Len() > 0 }

// passThroughDelayLine takes frames, and returns those whose delay is over as takeDue does.
func (l *lane) passThroughDelayLine(frames []*packet.Frame) (over []*packet.Frame, wire units.Bytes) {
	for _, f := range frames {
		l.delayed.Push(delayed{f, l.Now})
	}
	over = l.pendingTX[:0]
	for len(over) < BurstSize && l.delayed.due(l.config.Delay) <= l.Now {
		f := l.delayed.Pop().frame
		over, wire = append(over, f), wire+units.Bytes(f.WireLen())
	}
	l.Buffers = int64(l.capacity - l.delayed.Len())
	return over, wire
}
