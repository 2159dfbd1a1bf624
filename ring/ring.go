// Package ring passes values from one goroutine to another, in bursts, with no
// lock and no allocation.
//
// A Ring has one producer and one consumer. For several producers, give each a
// ring of its own: then none of them can hold up another by stalling.
package ring

import (
	"math/bits"
	"sync/atomic"
)

// gap keeps the two sides off each other's cache lines, and off the adjacent
// lines that x86 fetches with them.
type gap [128]byte

// A Ring is a bounded first-in, first-out queue. One goroutine at a time may
// call Push, and one at a time Pop. Neither call ever waits.
type Ring[T any] struct {
	slots  []T // a power of two, so that the counters may wrap
	_      gap
	pushed atomic.Uint64
	_      gap
	popped atomic.Uint64
	_      gap
}

// New returns an empty ring. Its capacity is rounded up to a power of two.
func New[T any](capacity int) *Ring[T] {
	return &Ring[T]{slots: make([]T, 1<<bits.Len(uint(max(capacity, 1)-1)))}
}

// Cap returns how many values the ring can hold.
func (r *Ring[T]) Cap() int { return len(r.slots) }

// Len returns how many values the ring holds. The producer can count on no
// more than that, and the consumer on no fewer.
func (r *Ring[T]) Len() int {
	popped := r.popped.Load()
	return int(min(r.pushed.Load()-popped, uint64(len(r.slots))))
}

// Push appends burst[:n], which is as much as fits.
func (r *Ring[T]) Push(burst []T) (n int) {
	pushed := r.pushed.Load()
	n = min(len(burst), len(r.slots)-int(pushed-r.popped.Load()))
	if n == 0 {
		return 0
	}
	first, second := r.span(pushed, n)
	copy(second, burst[copy(first, burst):])
	r.pushed.Store(pushed + uint64(n))
	return n
}

// Pop moves the oldest values into burst[:n].
func (r *Ring[T]) Pop(burst []T) (n int) {
	popped := r.popped.Load()
	n = min(len(burst), int(r.pushed.Load()-popped))
	if n == 0 {
		return 0
	}
	first, second := r.span(popped, n)
	copy(burst[copy(burst, first):], second)
	clear(first) // or the ring would keep what the values point to alive
	clear(second)
	r.popped.Store(popped + uint64(n))
	return n
}

// span returns n slots from a counter's position, in two parts where they wrap.
func (r *Ring[T]) span(counter uint64, n int) (first, second []T) {
	start := int(counter & uint64(len(r.slots)-1))
	first = r.slots[start:min(start+n, len(r.slots))]
	return first, r.slots[:n-len(first)]
}
