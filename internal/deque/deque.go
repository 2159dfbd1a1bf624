// Package deque is a first-in, first-out queue in a ring that grows to its
// greatest length and then allocates no more, so a worker may use one.
package deque

import "math/bits"

// A Deque is empty at its zero value. It is not safe for concurrent use.
type Deque[T any] struct {
	items        []T // a power of two of them
	head, length int
}

// Len returns how many items it holds.
func (d *Deque[T]) Len() int { return d.length }

// At returns the item with i ahead of it. The pointer is valid until the next Push.
func (d *Deque[T]) At(i int) *T { return &d.items[(d.head+i)&(len(d.items)-1)] }

// Push appends an item. It allocates only beyond what Reserve has made room for.
func (d *Deque[T]) Push(item T) {
	if d.length == len(d.items) {
		d.Reserve(d.length + 1)
	}
	*d.At(d.length) = item
	d.length++
}

// Pop removes the first item, of which there must be one.
func (d *Deque[T]) Pop() T {
	var zero T
	item := d.items[d.head]
	d.items[d.head] = zero
	d.head = (d.head + 1) & (len(d.items) - 1)
	d.length--
	return item
}

// Clear removes every item, and keeps the room.
func (d *Deque[T]) Clear() {
	for d.length > 0 {
		d.Pop()
	}
}

// Reserve makes room for n items in all.
func (d *Deque[T]) Reserve(n int) {
	if n <= len(d.items) {
		return
	}
	items := make([]T, 1<<bits.Len(uint(max(n, 8)-1)))
	copied := copy(items, d.items[d.head:])
	copy(items[copied:], d.items[:d.head])
	d.items, d.head = items, 0
}
