// Package route makes the forwarder an IP router.
//
// Each worker has a hop (hop.go), which checks, looks up and rewrites a packet
// from snapshots that it reads without a lock, and plain packets a burst at a
// time (plain.go). What needs more goes through a bounded ring to one goroutine
// (slow.go), which runs package stack. Routes are in package fib.
package route

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/route/fib"
	"github.com/remfwd/remfwd/internal/route/stack"
)

// An OptionRule says what becomes of DDRED's option in packets that leave by a port.
type OptionRule uint8

// The rules.
const (
	KeepOption  OptionRule = iota
	WriteOption            // add it, with the TTL on arrival, where it is absent and fits
	StripOption
)

// Options describe a Router.
type Options struct {
	Interfaces      []stack.Interface // by port
	Table           *fib.Table
	DistanceOptions []OptionRule // by port; may be nil
	Workers         int
}

// A Router implements dataplane.Router. Its methods are safe for concurrent use.
type Router struct {
	// Workers read these.
	ports     []port
	table     atomic.Pointer[fib.Table]
	neighbors atomic.Pointer[stack.Neighbors]
	toSlow    []*puntQueue // by worker
	fromSlow  *puntQueue   // to the first worker
	doorbell  doorbell

	changing sync.Mutex // orders changes of the table
	stacking sync.Mutex // guards stack
	stack    *stack.Stack
	start    time.Time
	closing  atomic.Bool
	running  sync.WaitGroup
}

type port struct {
	mac                packet.MAC
	mtu                atomic.Int32
	option             atomic.Uint32 // an OptionRule
	unanswered, unsent atomic.Uint64 // see Abandoned
}

// New starts a router's slow path.
func New(o Options) *Router {
	r := &Router{ports: make([]port, len(o.Interfaces)), start: time.Now()}
	longest := 0
	for i, iface := range o.Interfaces {
		r.ports[i].mac, longest = iface.MAC, max(longest, iface.MTU)
		r.ports[i].mtu.Store(int32(iface.MTU))
	}
	for i, rule := range o.DistanceOptions {
		r.SetDistanceOption(i, rule)
	}
	for range o.Workers {
		r.toSlow = append(r.toSlow, newPuntQueue(longest))
	}
	r.fromSlow = newPuntQueue(longest)
	r.table.Store(o.Table)
	r.stack = stack.New(o.Interfaces, host{r})
	r.doorbell.open()
	r.running.Go(r.runSlowPath)
	return r
}

// Close stops the slow path. The workers must have stopped.
func (r *Router) Close() {
	r.closing.Store(true)
	r.doorbell.ring()
	r.running.Wait()
	r.doorbell.close()
}

// Hop implements dataplane.Router.
func (r *Router) Hop(worker int, pool dataplane.Pool) dataplane.Hop {
	return &hop{router: r, pool: pool, toSlow: r.toSlow[worker]}
}

// Abandoned implements dataplane.Router.
func (r *Router) Abandoned(port int) (noNeighbor, noRoom uint64) {
	return r.ports[port].unanswered.Load(), r.ports[port].unsent.Load()
}

// Table returns the routes in force.
func (r *Router) Table() *fib.Table { return r.table.Load() }

// Change puts in force the table that edit makes of the present one, unless it fails.
func (r *Router) Change(edit func(*fib.Table) (*fib.Table, error)) error {
	r.changing.Lock()
	defer r.changing.Unlock()
	next, err := edit(r.table.Load())
	if err == nil {
		r.table.Store(next)
	}
	return err
}

// Neighbors lists the neighbour table.
func (r *Router) Neighbors() []stack.Entry {
	r.stacking.Lock()
	defer r.stacking.Unlock()
	return r.stack.List(time.Since(r.start))
}

// SetMTU changes the longest IP packet that leaves by a port.
func (r *Router) SetMTU(port, mtu int) {
	r.stacking.Lock()
	defer r.stacking.Unlock()
	r.stack.SetMTU(port, mtu)
	r.ports[port].mtu.Store(int32(mtu))
}

// Announce tells a port's neighbours of its addresses again.
func (r *Router) Announce(port int) {
	r.stacking.Lock()
	defer r.stacking.Unlock()
	r.stack.Announce(port)
}

// SetDistanceOption changes a port's rule.
func (r *Router) SetDistanceOption(port int, rule OptionRule) {
	r.ports[port].option.Store(uint32(rule))
}
