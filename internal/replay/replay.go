// Package replay plays a capture through the product's egress queue.
//
// The queue runs in virtual time, so the same input, settings and seed give the
// same bytes. A real-time replay is that same run, held back by the wall clock.
// Either is open-loop: the recorded senders do not react to marks and drops.
//
// A Source holds the capture, a Plan times its packets, and a Replay is one run.
package replay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/nic/capture"
)

// Packets arrive on InPort, and are queued to leave by OutPort.
const (
	InPort  = "in"
	OutPort = "out"
)

// realtimeStep is how far the queue may lag behind the wall clock.
const realtimeStep = 5 * time.Millisecond

// Options describe one run.
type Options struct {
	Settings dataplane.Settings // of OutPort; without a Rate, the plan's applies
	Seed     uint64
	Output   *capture.Writer // gets the packets that leave; may be nil
	Realtime bool
	Record   bool // keep a History
}

// A Replay is one run. Other goroutines may watch and steer it during Run.
type Replay struct {
	plan     Plan
	realtime bool
	started  time.Time

	mu       sync.Mutex
	link     *link
	settings dataplane.Settings
	trace    Trace // of the first loop
	received dataplane.PortStats
}

// New prepares a run of plan.
func New(plan Plan, options Options) *Replay {
	options.Settings.Rate = cmp.Or(options.Settings.Rate, plan.Rate)
	return &Replay{plan: plan, realtime: options.Realtime, link: newLink(options), settings: options.Settings}
}

// Run plays the capture, and waits for the queue to empty. When ctx ends first,
// it stops there without an error, and the statistics count what is still queued.
func (r *Replay) Run(ctx context.Context) error {
	r.started = time.Now()
	err := r.play(ctx)
	if err == nil {
		err = r.drain(ctx)
	}
	if errors.Is(err, ctx.Err()) {
		return nil
	}
	return err
}

func (r *Replay) play(ctx context.Context) error {
	source := r.plan.Source
	for loop := 0; r.plan.Loops == Endless || loop < r.plan.Loops; loop++ {
		var trace Trace
		err := source.each(ctx, source.fromStart(), &trace, func(record capture.Record) error {
			at, err := r.plan.arrival(loop, trace.Span)
			if err == nil {
				err = r.waitUntil(ctx, at)
			}
			if err != nil {
				return err
			}
			return r.withLink(func() {
				if loop == 0 {
					r.noteTrace(&trace)
				}
				r.receive(record, at)
			})
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *Replay) noteTrace(trace *Trace) {
	r.trace = *trace
	if !trace.Epoch.IsZero() {
		r.link.epoch = trace.Epoch
	}
}

func (r *Replay) receive(record capture.Record, at time.Duration) {
	r.link.AdvanceTo(at)
	r.received.RxPackets++
	r.received.RxBytes += uint64(record.WireLen)
	r.link.offer(record)
}

// drain goes a departure at a time, so that a long queue can still be stopped or steered.
func (r *Replay) drain(ctx context.Context) error {
	for ctx.Err() == nil {
		r.mu.Lock()
		next, queued := r.link.NextDeparture()
		if r.realtime { // a new rate would move the departure
			next = min(next, r.link.Now()+realtimeStep)
		}
		r.mu.Unlock()
		if !queued {
			return r.withLink(r.link.Drain)
		}
		if err := r.waitUntil(ctx, next); err != nil {
			return err
		}
		if err := r.withLink(func() { r.link.AdvanceTo(next) }); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// waitUntil holds a real-time run back until the wall clock reaches at. The
// queue keeps up meanwhile, and so does the output, for a reader at a pipe.
func (r *Replay) waitUntil(ctx context.Context, at time.Duration) error {
	for r.realtime && ctx.Err() == nil {
		now := time.Since(r.started)
		if now >= at {
			break
		}
		if err := r.withLink(func() { r.link.AdvanceTo(now); r.link.flush() }); err != nil {
			return err
		}
		time.Sleep(min(at-now, realtimeStep))
	}
	return ctx.Err()
}

// withLink runs step under the lock, and reports a failure of the output.
func (r *Replay) withLink(step func()) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	step()
	if r.link.err != nil {
		return fmt.Errorf("write the output: %w", r.link.err)
	}
	return nil
}

// Apply changes the settings of the ports, between two events of the queue.
func (r *Replay) Apply(ports map[string]dataplane.Settings) {
	settings, ok := ports[OutPort]
	if !ok {
		return
	}
	settings.Rate = cmp.Or(settings.Rate, r.plan.Rate)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.settings = settings
	r.link.Apply(settings)
}

// Stats returns the statistics so far. Their elapsed time is virtual.
func (r *Replay) Stats() dataplane.Stats {
	r.mu.Lock()
	defer r.mu.Unlock()
	in := dataplane.IdlePortStats(InPort, r.settings)
	in.RxPackets, in.RxBytes = r.received.RxPackets, r.received.RxBytes
	return dataplane.Stats{ElapsedSeconds: r.link.Now().Seconds(), Ports: []dataplane.PortStats{in, r.link.Stats()}}
}

// Health is always good: a replay that fails ends.
func (r *Replay) Health() error { return nil }

// Trace sums up as much of the capture as has been played, once.
func (r *Replay) Trace() Trace {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.trace
}
