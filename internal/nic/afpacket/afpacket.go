// Package afpacket makes a port of any Linux Ethernet interface, in pure Go.
//
// Each worker has packet sockets with memory-mapped receive and transmit
// rings, and frames are copied between those and the worker's pool. The rings
// are TPACKET_V2, which hands over each frame as it arrives; V3 holds frames
// back until a block fills or times out.
//
// It changes no setting that outlives the process. Offloads may stay on: the
// kernel says what it has left undone on each frame, and package offload does it.
package afpacket

import (
	"github.com/cilium/ebpf"
	"go.uber.org/zap"

	"github.com/remfwd/remfwd/internal/dataplane"
)

// Options says what to open.
type Options struct {
	Interface string
	// Pools holds each worker's pool. With several, the kernel shares the
	// traffic among the workers by a hash of the flow.
	Pools   []dataplane.Pool
	Joining Joining
	// Filters holds a socket filter for each worker, or is nil to receive everything. They must outlast the Device.
	Filters []*ebpf.Program
	Log     *zap.Logger // may be nil
}

// Joining says what becomes of the segments of TCP's super-frames. It must be the same for all devices of the pools.
type Joining uint8

// The choices.
const (
	NoJoining Joining = iota // for DPDK's pool, whose frames cannot say that they were cut
	Join                     // those that leave together go as a super-frame again
	// JoinUnsummed also leaves their checksums to the sender. Nothing but such a Device may get them.
	JoinUnsummed
)

var _ dataplane.Device = (*Device)(nil)
