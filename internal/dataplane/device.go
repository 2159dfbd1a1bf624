package dataplane

import (
	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// BurstSize is the most frames that one call to a device moves. Each call costs
// a cgo transition; 128 measured faster than 64, and 256 no faster than 128.
const BurstSize = qdisc.BurstSize

// A Device is a NIC, an interface or a stand-in for one.
//
// A worker calls its Receiver, Sender and Pool from one thread, in its poll
// loop. Those calls must not block, allocate, lock or log.
type Device interface {
	// Queues returns the given worker's ends of the device. Either may be nil
	// when the device has fewer queues than there are workers, but some worker
	// must get a Sender. The others then hand their frames to that worker, so
	// their pools must be able to take each other's frames.
	Queues(worker int) (Receiver, Sender)
	// Status is called off the workers, by one goroutine at a time. An error
	// means that the device is gone for good, and stops the forwarder. Missed
	// and Lost then still hold what the device could count.
	Status() (DeviceStatus, error)
}

// DeviceStatus is what a device knows about its link.
type DeviceStatus struct {
	Up       bool
	Speed    units.Rate  // 0 when unknown
	Physical bool        // Speed is that of a real Ethernet link, which nothing can exceed
	MaxFrame units.Bytes // the longest frame that Send accepts; 0 for any
	TagsOnly bool        // the last 8 bytes of MaxFrame are only for VLAN tags
	MAC      packet.MAC  // zero when it has none
	MTU      int         // 0 when unknown
	Arrived  uint64      // frames for us by the device's own count, missed or not; 0 if it keeps none
	Missed   uint64      // frames lost before Receive could return them, since opening
	Lost     uint64      // frames that Send took but the device then discarded, since opening
}

// gone returns the status of a device that has failed, with its last counts.
func (s DeviceStatus) gone(last DeviceStatus) DeviceStatus {
	s.Up, s.Missed, s.Lost = false, max(s.Missed, last.Missed), max(s.Lost, last.Lost)
	return s
}

// A Receiver is a receive queue.
type Receiver interface {
	// Receive gives the caller burst[:n], from the worker's pool.
	Receive(burst []*packet.Frame) (n int)
}

// A Sender is a transmit queue.
type Sender interface {
	// Send takes burst[:n] and frees those frames when it is done with them.
	// burst[n:] is still the caller's, who offers it again later. It may first
	// rearrange the burst, if each flow keeps its order.
	Send(burst []*packet.Frame) (n int)
}

// A Waker is a Receiver that can end a worker's sleep when a frame arrives.
type Waker interface {
	// WakeFDs returns descriptors that poll readable while frames wait.
	WakeFDs() []int
}

// A Flusher is a Sender that may have work left over after Send.
type Flusher interface {
	// Flush is called on turns that sent nothing. While it reports frames
	// pending, the worker takes only short sleeps.
	Flush() (pending bool)
}

// A Freer takes back frames that will not be sent.
type Freer interface {
	Free(frames []*packet.Frame)
}

// A Pool is a worker's supply of frames. All its devices draw on it, so a frame
// from any of them can leave by any other.
type Pool interface {
	Freer
	// Alloc returns a frame of n bytes, or nil if none that long is free.
	Alloc(n int) *packet.Frame
}
