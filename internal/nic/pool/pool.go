// Package pool supplies one worker with frames, in pure Go.
//
// The buffers lie in one page-aligned region of equal chunks, the layout that
// AF_XDP asks of a UMEM. A page takes memory only once a frame has used it, and
// the frame freed last is the next one out, so a short queue stays in the cache.
//
// A Pool belongs to one thread, and takes back only its own frames.
package pool

import (
	"errors"
	"fmt"
	"math"
	"unsafe"

	"github.com/remfwd/remfwd/internal/packet"
)

const (
	// ChunkSize is the unit in which the region is divided, in bytes.
	ChunkSize = 2048
	// Headroom is the space before each frame: the kernel's XDP_PACKET_HEADROOM.
	Headroom = 256
	// MaxFrames is the most that Options.Frames may be: 32 GiB of chunks.
	MaxFrames = 1 << 24

	jumboShare     = 4   // one jumbo buffer for this many chunks,
	minJumbo       = 256 // but enough for a few bursts
	descriptorSize = int(unsafe.Sizeof(packet.Frame{}))
)

// Options sizes a Pool.
type Options struct {
	// Frames is how many frames of up to ChunkSize-Headroom bytes it holds.
	Frames int
	// MaxFrame is the longest frame, in bytes. If that outgrows a chunk, the
	// pool also holds a quarter as many buffers of this length.
	MaxFrame int
}

// A Pool implements dataplane.Pool.
type Pool struct {
	region []byte
	// The descriptors have a mapping of their own, which the kernel never
	// writes and the garbage collector never scans.
	table        []byte
	frames       []packet.Frame // views table
	small, jumbo class
}

// A class is a run of buffers of one size.
type class struct {
	first  int      // index of its first descriptor
	offset int      // of its first buffer in the region
	size   int      // of each buffer, headroom included
	free   []uint32 // a stack of buffer numbers, with room for them all
}

func newClass(first, offset, size, count int) class {
	free := make([]uint32, count)
	for i := range free {
		free[i] = uint32(count - 1 - i) // lowest address on top
	}
	return class{first: first, offset: offset, size: size, free: free}
}

func (c *class) inUse() int { return cap(c.free) - len(c.free) }

// New reserves a pool's address space.
func New(o Options) (*Pool, error) {
	if o.Frames < 1 || o.Frames > MaxFrames {
		return nil, fmt.Errorf("a pool of %d frames is out of range; use 1 to %d", o.Frames, MaxFrames)
	}
	if o.MaxFrame < 1 || o.MaxFrame > math.MaxUint16 {
		return nil, fmt.Errorf("a frame of %d bytes is out of range; use 1 to %d", o.MaxFrame, math.MaxUint16)
	}
	jumbos, jumboSize := 0, (Headroom+o.MaxFrame+ChunkSize-1)/ChunkSize*ChunkSize
	if jumboSize > ChunkSize {
		jumbos = max(o.Frames/jumboShare, min(o.Frames, minJumbo))
	}
	region, err := reserve(o.Frames*ChunkSize + jumbos*jumboSize)
	if err != nil {
		return nil, err
	}
	table, err := reserve((o.Frames + jumbos) * descriptorSize)
	if err != nil {
		return nil, errors.Join(err, release(region))
	}
	return &Pool{
		region: region,
		table:  table,
		frames: unsafe.Slice((*packet.Frame)(unsafe.Pointer(&table[0])), o.Frames+jumbos),
		small:  newClass(0, 0, ChunkSize, o.Frames),
		jumbo:  newClass(o.Frames, o.Frames*ChunkSize, jumboSize, jumbos),
	}, nil
}

// Alloc returns a frame of n bytes, or nil if none that long is free.
// The bytes are whatever the buffer last held.
func (p *Pool) Alloc(n int) *packet.Frame {
	c := &p.small
	if n > ChunkSize-Headroom {
		c = &p.jumbo
	}
	top := len(c.free) - 1
	if top < 0 || n < 0 || n > min(c.size-Headroom, math.MaxUint16) {
		return nil
	}
	number := int(c.free[top])
	c.free = c.free[:top]
	f, start := &p.frames[c.first+number], c.offset+number*c.size+Headroom
	f.Attach(p.region[start:start+n], n)
	return f
}

// Free takes back frames that Alloc returned.
func (p *Pool) Free(frames []*packet.Frame) {
	base := uintptr(unsafe.Pointer(unsafe.SliceData(p.frames)))
	for _, f := range frames {
		index := int(uintptr(unsafe.Pointer(f))-base) / descriptorSize
		c := &p.small
		if index >= p.jumbo.first {
			c = &p.jumbo
		}
		top := len(c.free)
		c.free = c.free[:top+1]
		c.free[top] = uint32(index - c.first)
	}
}

// Region returns the memory that holds every buffer.
func (p *Pool) Region() []byte { return p.region }

// Offset returns where in the region a frame's bytes start.
func (p *Pool) Offset(f *packet.Frame) int {
	return int(uintptr(unsafe.Pointer(unsafe.SliceData(f.Bytes()))) - uintptr(unsafe.Pointer(unsafe.SliceData(p.region))))
}

// At returns the frame whose buffer holds the given offset of the region.
func (p *Pool) At(offset int) *packet.Frame {
	if offset < p.jumbo.offset {
		return &p.frames[offset/ChunkSize]
	}
	return &p.frames[p.jumbo.first+(offset-p.jumbo.offset)/p.jumbo.size]
}

// InUse returns how many frames are out of the pool.
func (p *Pool) InUse() int { return p.small.inUse() + p.jumbo.inUse() }

// Close gives the memory back. No frame of the pool may be touched afterwards.
func (p *Pool) Close() error {
	if p.region == nil {
		return nil
	}
	err := errors.Join(release(p.region), release(p.table))
	*p = Pool{}
	return err
}
