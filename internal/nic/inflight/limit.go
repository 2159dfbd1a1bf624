// Package inflight bounds the bytes that the kernel holds for sending, which are
// a queue that no AQM sees.
//
// Like Linux's byte queue limits it needs no link speed, so it also works under
// a qdisc, a hypervisor or pause frames, and with drivers that complete in batches.
package inflight

import "time"

const (
	// floor keeps one full-sized frame behind the one being sent, in bytes.
	floor = 2 * 1514
	// ceiling is more than any ring of ours holds, in bytes.
	ceiling = 16 << 20
	// window is how long a queue must stand before the limit drops, and how long
	// a device may complete nothing before it is thought to wait for more.
	window = 25 * time.Millisecond
)

var epoch = time.Now()

func sinceEpoch() time.Duration { return time.Since(epoch) }

// A Limit belongs to one transmit queue. The zero value starts without a bound,
// and reads no clock while the device keeps up.
type Limit struct {
	held    int  // bytes that the device has
	limit   int  // bytes; 0 until a queue has stood
	refused bool // by the last call of Admit

	// Since the device last ran dry, or the last window ended.
	standing    bool
	since       time.Duration
	least, most int // of held
	completed   bool
}

// Add records bytes that were given to the device.
func (l *Limit) Add(bytes int) {
	l.held += bytes
	l.most = max(l.most, l.held)
}

// Done records bytes that the device has sent or discarded.
func (l *Limit) Done(bytes int) { l.held, l.completed = l.held-bytes, true }

// Admit reports whether the device may be given another frame.
func (l *Limit) Admit() bool {
	l.refused = l.limit != 0 && l.held >= l.limit
	return !l.refused
}

// Room returns how many more bytes the device may be given.
func (l *Limit) Room() int {
	if l.limit == 0 {
		return ceiling
	}
	return max(l.limit-l.held, 0)
}

// Review adjusts the limit. Call it before each burst, once completions are in.
func (l *Limit) Review() { l.review(sinceEpoch) }

func (l *Limit) review(clock func() time.Duration) {
	if l.held == 0 {
		if l.standing = false; l.refused { // the link idled for want of what we held back
			l.grow()
		}
		return
	}
	now := clock()
	if l.standing {
		if l.least = min(l.least, l.held); now-l.since < window {
			return
		}
		switch {
		case l.completed: // what never drained was not needed
			l.shrink()
		case l.refused: // the driver may report only once it has a batch
			l.limit, l.refused = 0, false
		}
	}
	l.standing, l.since, l.least, l.most, l.completed = true, now, l.held, l.held, false
}

func (l *Limit) grow() { l.limit, l.refused = min(l.limit+l.limit/4+floor/2, ceiling), false }

func (l *Limit) shrink() {
	needed := l.most - l.least
	if needed = max(needed+needed/4+floor/2, floor); l.limit == 0 || needed < l.limit {
		l.limit = needed
	}
}
