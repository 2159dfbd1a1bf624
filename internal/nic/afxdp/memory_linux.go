package afxdp

import (
	"errors"
	"fmt"
	"math/bits"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/remfwd/remfwd/internal/nic/pool"
	"github.com/remfwd/remfwd/internal/packet"
)

// A Memory is a worker's pool, as the UMEM of its sockets on every port.
//
// Sockets that share a registration must share its mode too. So when one NIC has
// zero-copy and another has not, the same pages are registered once for each.
type Memory struct {
	pool    *pool.Pool
	sockets []*socket // those that are bound
}

// NewMemory prepares a pool for AF_XDP. Its pages are pinned only once a port opens.
func NewMemory(p *pool.Pool) *Memory { return &Memory{pool: p} }

// boundAs returns a socket that was bound with the given flags, or nil.
func (m *Memory) boundAs(flags uint16) *socket {
	for _, s := range m.sockets {
		if s.flags == flags {
			return s
		}
	}
	return nil
}

func (m *Memory) register(fd int) error {
	region := m.pool.Region()
	request := unix.XDPUmemReg{Addr: uint64(uintptr(unsafe.Pointer(&region[0]))), Len: uint64(len(region)), Size: pool.ChunkSize}
	_, _, errno := unix.Syscall6(unix.SYS_SETSOCKOPT, uintptr(fd), unix.SOL_XDP, unix.XDP_UMEM_REG,
		uintptr(unsafe.Pointer(&request)), unsafe.Sizeof(request), 0)
	if errno == 0 {
		return nil
	}
	if errors.Is(errno, unix.ENOBUFS) || errors.Is(errno, unix.ENOMEM) {
		return fmt.Errorf("cannot lock %d MiB of buffers for a worker (grant CAP_IPC_LOCK, raise 'ulimit -l' or lower 'buffers')", len(region)>>20)
	}
	return fmt.Errorf("register the buffers: %w", errno)
}

// A chunkSet records the frames that the kernel holds for one socket, a bit for
// each chunk. The kernel does not return them when the socket closes.
type chunkSet []uint64

func newChunkSet(p *pool.Pool) chunkSet { return make(chunkSet, len(p.Region())/pool.ChunkSize/64+1) }

func (s chunkSet) add(offset uint64) {
	chunk := offset / pool.ChunkSize
	s[chunk/64] |= 1 << (chunk % 64)
}

// remove takes out the chunk at offset, and reports whether it was in the set.
func (s chunkSet) remove(offset uint64) bool {
	chunk := offset / pool.ChunkSize
	word, bit := &s[chunk/64], uint64(1)<<(chunk%64)
	present := *word&bit != 0
	*word &^= bit
	return present
}

// freeAll frees every frame in the set, and empties it.
func (s chunkSet) freeAll(p *pool.Pool) {
	for i := range s {
		for ; s[i] != 0; s[i] &= s[i] - 1 {
			free(p, p.At((i*64+bits.TrailingZeros64(s[i]))*pool.ChunkSize))
		}
	}
}

func free(p *pool.Pool, f *packet.Frame) { p.Free([]*packet.Frame{f}) }
