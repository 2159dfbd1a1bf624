package sim

// A ring is a first-in, first-out queue that grows to its greatest length and
// then allocates no more. The zero value is empty.
type ring[T any] struct {
	items        []T // a power of two of them
	head, length int
}

// at returns the item with i ahead of it.
func (r *ring[T]) at(i int) *T { return &r.items[(r.head+i)&(len(r.items)-1)] }

func (r *ring[T]) push(item T) {
	if r.length == len(r.items) {
		r.grow()
	}
	*r.at(r.length) = item
	r.length++
}

func (r *ring[T]) pop() T {
	item := r.items[r.head]
	r.head = (r.head + 1) & (len(r.items) - 1)
	r.length--
	return item
}

func (r *ring[T]) grow() {
	items := make([]T, max(2*len(r.items), 8))
	n := copy(items, r.items[r.head:])
	copy(items[n:], r.items[:r.head])
	r.items, r.head = items, 0
}
