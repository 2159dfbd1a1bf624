// Package packing keeps the short frames of a long queue in dense copies, and frees their buffers.
//
// A buffer that has waited is out of the cache and the TLB, and so is the frame that next arrives
// in it. With copies, departures leave in the buffers of that turn's arrivals, which stay warm.
package packing

import (
	"unsafe"

	"github.com/remfwd/remfwd/internal/hugepage"
	"github.com/remfwd/remfwd/internal/packet"
)

// burst is the most frames that one call takes.
const burst = 128

// SpareBuffers is how many a Store may hold, beside those of frames that wait.
const SpareBuffers = 2 * burst

// A Pool has buffers that carry nothing but their bytes, so that one can stand in for another.
// Each has room for packet.MaxPacked bytes.
type Pool interface {
	Free(frames []*packet.Frame)
	// AllocAll fills the slice, or takes nothing and returns false.
	AllocAll(frames []*packet.Frame) bool
}

// A Store belongs to one worker. A copy is a frame like any other, but no device or pool may get it.
type Store struct {
	pool   Pool
	copies []packet.Packed
	used   int             // of copies: the most so far, so that the rest are never touched
	free   []*packet.Frame // the last one is the warmest
	spare  []*packet.Frame // buffers, likewise
	places [burst]uint8
}

// NewStore returns one with room for so many copies.
func NewStore(pool Pool, capacity int) *Store {
	return &Store{
		pool: pool, copies: hugepage.Make[packet.Packed](capacity),
		free: make([]*packet.Frame, 0, capacity), spare: make([]*packet.Frame, 0, SpareBuffers),
	}
}

// InUse reports whether any copy is out. A nil Store has none.
func (s *Store) InUse() bool { return s != nil && len(s.free) < s.used }

// bounds returns where the copies lie.
func (s *Store) bounds() (start, length uintptr) {
	return uintptr(unsafe.Pointer(unsafe.SliceData(s.copies))), uintptr(len(s.copies)) * unsafe.Sizeof(packet.Packed{})
}

// Pack replaces the short ones of up to a burst of frames with copies, while there is room. It passes over nil.
func (s *Store) Pack(frames []*packet.Frame) {
	for ; len(s.free) < len(frames) && s.used < len(s.copies); s.used++ {
		s.free = append(s.free, s.copies[s.used].Frame())
	}
	if len(s.spare)+len(frames) > SpareBuffers {
		s.keepSpare(SpareBuffers - burst)
	}
	frames = frames[:min(len(frames), len(s.free))]
	start, length := s.bounds()
	count := 0
	for i, f := range frames {
		if s.places[count%burst] = uint8(i); f != nil && f.Packable() && uintptr(unsafe.Pointer(f))-start >= length {
			count++
		}
	}
	exchange(frames, s.places[:count], &s.free, &s.spare)
}

// exchange replaces some frames with copies in ones that it takes from a stack, and puts them on another.
func exchange(frames []*packet.Frame, places []uint8, take, put *[]*packet.Frame) {
	left, had := len(*take)-len(places), len(*put)
	targets, sources := (*take)[left:], (*put)[had:had+len(places)]
	for n, i := range places {
		sources[n], frames[i] = frames[i], targets[n]
	}
	packet.CopyShort(targets, sources)
	*take, *put = (*take)[:left], (*put)[:had+len(places)]
}

// Ready takes buffers for a call to Unpack, and reports whether the pool had them.
func (s *Store) Ready() bool {
	if have := len(s.spare); have < burst {
		if !s.pool.AllocAll(s.spare[have:burst]) {
			return false
		}
		s.spare = s.spare[:burst]
	}
	return true
}

// Unpack replaces the copies among up to a burst of frames with buffers. The Store must be Ready.
func (s *Store) Unpack(frames []*packet.Frame) {
	start, length := s.bounds()
	count := 0
	for i, f := range frames {
		if s.places[count%burst] = uint8(i); uintptr(unsafe.Pointer(f))-start < length {
			count++
		}
	}
	exchange(frames, s.places[:count], &s.spare, &s.free)
}

// Free takes back copies, and passes buffers on to the pool. It may overwrite the slice.
func (s *Store) Free(frames []*packet.Frame) {
	if s.InUse() {
		buffers := 0
		start, length := s.bounds()
		for _, f := range frames {
			if uintptr(unsafe.Pointer(f))-start < length {
				s.free = append(s.free, f)
			} else {
				frames[buffers] = f
				buffers++
			}
		}
		frames = frames[:buffers]
	}
	s.pool.Free(frames)
}

// Close returns the spare buffers to the pool.
func (s *Store) Close() { s.keepSpare(0) }

func (s *Store) keepSpare(n int) {
	s.pool.Free(s.spare[n:])
	s.spare = s.spare[:n]
}
