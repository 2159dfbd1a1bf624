package afxdp

import (
	"fmt"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A ring is a queue shared with the kernel, which has its other end. Positions
// run freely and wrap; the number of slots is a power of two.
type ring[T uint64 | unix.XDPDesc] struct {
	producer, consumer, flags *atomic.Uint32
	slots                     []T
	next                      uint32 // our end's position, which the kernel learns in batches
	memory                    []byte
}

func (r *ring[T]) mmap(fd int, which int64, layout unix.XDPRingOffset, slots int) (err error) {
	size := int(layout.Desc) + slots*int(unsafe.Sizeof(r.slots[0]))
	r.memory, err = unix.Mmap(fd, which, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED|unix.MAP_POPULATE)
	if err != nil {
		return fmt.Errorf("map a ring: %w", err)
	}
	word := func(offset uint64) *atomic.Uint32 { return (*atomic.Uint32)(unsafe.Pointer(&r.memory[offset])) }
	r.producer, r.consumer, r.flags = word(layout.Producer), word(layout.Consumer), word(layout.Flags)
	r.slots = unsafe.Slice((*T)(unsafe.Pointer(&r.memory[layout.Desc])), slots)
	return nil
}

func (r *ring[T]) unmap() error {
	if r.memory == nil {
		return nil
	}
	return unix.Munmap(r.memory)
}

// peek returns the slot that is ahead places past our position.
func (r *ring[T]) peek(ahead int) *T { return &r.slots[(int(r.next)+ahead)&(len(r.slots)-1)] }

func (r *ring[T]) needsWakeup() bool { return r.flags.Load()&unix.XDP_RING_NEED_WAKEUP != 0 }

// An inbound ring is one that the kernel fills.
type inbound[T uint64 | unix.XDPDesc] struct{ ring[T] }

func (r *inbound[T]) ready() int { return int(r.producer.Load() - r.next) }

func (r *inbound[T]) pop() T {
	slot := *r.peek(0)
	r.next++
	return slot
}

// release gives the kernel back the slots that were popped.
func (r *inbound[T]) release() { r.consumer.Store(r.next) }

// An outbound ring is one that the kernel drains.
type outbound[T uint64 | unix.XDPDesc] struct{ ring[T] }

func (r *outbound[T]) waiting() int { return int(r.next - r.consumer.Load()) }
func (r *outbound[T]) room() int    { return len(r.slots) - r.waiting() }

func (r *outbound[T]) push(slot T) {
	*r.peek(0) = slot
	r.next++
}

// publish shows the kernel the slots that were pushed.
func (r *outbound[T]) publish() { r.producer.Store(r.next) }
