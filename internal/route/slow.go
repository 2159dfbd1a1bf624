package route

import (
	"net/netip"
	"time"

	"github.com/remfwd/remfwd/internal/route/fib"
	"github.com/remfwd/remfwd/internal/route/stack"
)

const stackTick = 50 * time.Millisecond

// runSlowPath feeds the stack with the workers' messages and with ticks.
func (r *Router) runSlowPath() {
	for nextTick := time.Duration(0); !r.closing.Load(); {
		r.doorbell.arm() // before looking, so that no message slips between the look and the wait
		now := time.Since(r.start)
		r.stacking.Lock()
		if now >= nextTick {
			r.stack.Tick(now)
			nextTick = now + stackTick
		}
		busy := false
		for _, from := range r.toSlow {
			busy = r.serve(from, now) || busy
		}
		r.stacking.Unlock()
		if !busy {
			r.doorbell.wait(nextTick - now)
		}
	}
}

// serve handles some of one worker's messages, and reports whether there were any.
func (r *Router) serve(from *puntQueue, now time.Duration) (busy bool) {
	const fairShare = 64
	for range fairShare {
		m := from.dequeue()
		if m == nil {
			break
		}
		switch busy = true; m.task {
		case receiveTask:
			r.stack.Receive(m.in, m.frame, now)
		case forwardTask:
			r.stack.Forward(m.in, m.out, m.via, m.frame, now)
		case rejectTask:
			r.stack.Reject(m.in, m.frame, m.why, m.mtu, now)
		}
		from.recycle(m)
	}
	return busy
}

// host is the router as the stack sees it.
type host struct{ *Router }

// Send waits for room, so that overload shows where it is counted: at the workers' rings.
func (h host) Send(port int, frame []byte) {
	const pause, patience = 200 * time.Microsecond, time.Second
	for waited := time.Duration(0); waited < patience && h.fromSlow.fits(frame) && !h.closing.Load(); waited += pause {
		if h.fromSlow.enqueue(message{out: port}, frame) {
			return
		}
		time.Sleep(pause)
	}
	h.ports[port].unsent.Add(1)
}

func (h host) NextHop(destination netip.Addr) (port int, via netip.Addr, ok bool) {
	switch next := h.Table().Lookup(destination); {
	case next == nil || next.Kind != fib.Unicast:
		return 0, via, false
	case next.Via.IsValid():
		return next.Port, next.Via, true
	default:
		return next.Port, destination, true
	}
}

func (h host) Publish(neighbors *stack.Neighbors) { h.neighbors.Store(neighbors) }
func (h host) Lost(port int)                      { h.ports[port].unanswered.Add(1) }
