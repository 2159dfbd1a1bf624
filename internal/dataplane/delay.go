package dataplane

import (
	"time"

	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// A delayLine holds packets that have left the queue, to emulate a long path.
// They are no longer backlog, but they do count as queued, and use the lane's buffers.
type delayLine struct {
	ring        []delayed
	first, held int
}

type delayed struct {
	frame    *packet.Frame
	released time.Duration
}

// grow makes room for capacity packets. It allocates, so a worker never calls it.
func (d *delayLine) grow(capacity int) {
	ring := make([]delayed, capacity)
	copy(ring[copy(ring, d.ring[d.first:]):], d.ring[:d.first])
	d.ring, d.first = ring, 0
}

func (d *delayLine) push(f *packet.Frame, now time.Duration) {
	d.ring[(d.first+d.held)%len(d.ring)] = delayed{f, now}
	d.held++
}

func (d *delayLine) pop() *packet.Frame {
	f := d.ring[d.first].frame
	d.first, d.held = (d.first+1)%len(d.ring), d.held-1
	return f
}

// due returns when the first packet has waited for delay, or never.
func (d *delayLine) due(delay time.Duration) time.Duration {
	if d.held == 0 {
		return never
	}
	return d.ring[d.first].released + delay
}

// delaying reports whether packets must pass the delay line. After the delay is
// lifted they do until it is empty, so that none overtakes another.
func (l *lane) delaying() bool { return l.plan.Delay > 0 || l.delayed.held > 0 }

// exchangeWithDelayLine swaps the outbox for the packets whose delay is over.
func (l *lane) exchangeWithDelayLine() {
	for _, f := range l.outbox {
		l.delayed.push(f, l.now)
	}
	l.outbox, l.outboxBytes = l.outbox[:0], 0
	for len(l.outbox) < BurstSize && l.delayed.due(l.plan.Delay) <= l.now {
		f := l.delayed.pop()
		l.outbox, l.outboxBytes = append(l.outbox, f), l.outboxBytes+units.Bytes(f.WireLen())
	}
}
