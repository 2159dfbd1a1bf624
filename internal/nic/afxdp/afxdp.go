// Package afxdp makes a port of a Linux interface through AF_XDP, in pure Go.
//
// Every receive queue has a socket, and a small XDP program steers all frames
// to those. A worker's pool is the UMEM of its sockets on all ports, so a frame
// leaves from the buffer that it arrived in. Only a frame that outgrows a chunk
// is copied, to make it contiguous.
//
// The program and promiscuous mode hang on descriptors, so they end with the
// process, however it ends. Offloads that would hide part of a frame are turned
// off until Close.
package afxdp

import (
	"go.uber.org/zap"

	"github.com/remfwd/remfwd/internal/dataplane"
)

// Sizes of a socket's rings, in descriptors.
const (
	// rxSlots rides out a worker's stall of 25 ms at 1 Gbit/s. The fill ring has as many.
	rxSlots = 2048
	// txSlots is small because frames in the ring are a queue that no AQM sees.
	txSlots = 256
	// completionSlots bounds what a driver may hold. Some report only in large batches.
	completionSlots = 2048
)

// An Interface is what Probe learned.
type Interface struct {
	Name   string
	Queues int
	// Caveat says why AF_PACKET is the safer choice. It is empty when it is not.
	Caveat string

	native   bool // the driver runs XDP programs itself
	zeroCopy bool
	virtual  bool // frames may come straight from a host's stack, never having been on a wire
}

// Options says what to open.
type Options struct {
	Interface *Interface
	Memories  []*Memory // by worker
	// FirstWorker gets queue 0, the next worker queue 1, and so on round.
	FirstWorker int
	Log         *zap.Logger // may be nil
}

// FramesHeld returns how many of a worker's frames a port may keep in its rings.
func FramesHeld(queues, workers int) int {
	return (queues+workers-1)/workers*rxSlots + completionSlots
}

var _ dataplane.Device = (*Device)(nil)
