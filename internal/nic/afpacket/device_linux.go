package afpacket

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"sync/atomic"

	"go.uber.org/zap"

	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/nic/netdev"
	"github.com/remfwd/remfwd/internal/units"
)

// A Device is an open interface. It implements dataplane.Device.
type Device struct {
	link      *netdev.Link
	log       *zap.Logger
	queues    []*queue
	maxFrame  int         // what the rings were sized for
	noCarrier atomic.Bool // as of the last Status
	closed    bool

	ringDrops                         uint64 // summed here, as the kernel clears its count on each read
	warnedTruncated, warnedUnfinished bool
}

// A queue is one worker's share of a Device.
type queue struct {
	socket *socket
	rx     receiver
	tx     sender
}

// Open starts receiving everything that arrives on an interface.
func Open(o Options) (*Device, error) {
	if len(o.Pools) == 0 {
		return nil, fmt.Errorf("open interface %s: no pools; give one for each worker", o.Interface)
	}
	attrs, err := netdev.Find(o.Interface)
	if err != nil {
		return nil, err
	}
	watched, err := netdev.Watch(attrs)
	if err != nil {
		return nil, err
	}
	d := &Device{link: watched, log: cmp.Or(o.Log, zap.NewNop()), maxFrame: netdev.MaxFrame(attrs)}
	d.noCarrier.Store(!netdev.HasCarrier(attrs))
	if err := d.openQueues(o.Pools); err != nil {
		_ = d.Close() // the first error is the one to report
		if errors.Is(err, os.ErrPermission) {
			return nil, fmt.Errorf("open interface %s: %w (packet sockets need CAP_NET_RAW; "+
				"run as root, or run 'setcap cap_net_raw+ep' on the fwd binary)", o.Interface, err)
		}
		return nil, fmt.Errorf("open interface %s: %w", o.Interface, err)
	}
	d.log.Debug("opened AF_PACKET rings", zap.String("interface", o.Interface),
		zap.Int("queues", len(d.queues)), zap.Int("max_frame", d.maxFrame))
	return d, nil
}

func (d *Device) openQueues(pools []dataplane.Pool) error {
	var sockets []*socket
	for _, pool := range pools {
		s, err := openSocket(d.link.Index, d.maxFrame)
		if err != nil {
			return err
		}
		sockets = append(sockets, s)
		d.queues = append(d.queues, &queue{
			socket: s,
			rx:     receiver{ring: s.rx, pool: pool, fds: []int{s.fd}},
			tx:     sender{ring: s.tx, pool: pool, fd: s.fd, noCarrier: &d.noCarrier},
		})
	}
	return startSockets(sockets)
}

// Queues returns a worker's receiver, which is a dataplane.Waker, and its
// sender, which is a dataplane.Flusher. A worker without a pool gets neither.
func (d *Device) Queues(worker int) (dataplane.Receiver, dataplane.Sender) {
	if worker < 0 || worker >= len(d.queues) {
		return nil, nil
	}
	return &d.queues[worker].rx, &d.queues[worker].tx
}

// Status reports the link's state and the frames lost. Call it regularly: it is
// also how the senders learn that the carrier has gone or come back.
func (d *Device) Status() (dataplane.DeviceStatus, error) {
	var status dataplane.DeviceStatus
	for _, q := range d.queues {
		q.socket.clearError()
		d.ringDrops += q.socket.takeDrops()
		status.Missed += q.rx.truncated.Load() + q.rx.noBuffer.Load()
		status.Lost += q.tx.lost.Load()
		d.warnOfOffloads(&q.rx)
	}
	status.Missed += d.ringDrops

	attrs, err := d.link.Refresh()
	if err != nil {
		return status, err
	}
	status.Up = netdev.HasCarrier(attrs)
	status.Speed = d.link.Speed()
	status.MaxFrame = units.Bytes(min(netdev.MaxFrame(attrs), d.maxFrame))
	d.noCarrier.Store(!status.Up)
	return status, nil
}

// warnOfOffloads explains, once each, two faults that look like a broken link.
func (d *Device) warnOfOffloads(r *receiver) {
	name := d.link.Name
	if !d.warnedTruncated && r.truncated.Load() > 0 {
		d.warnedTruncated = true
		d.log.Warn("frames longer than the MTU are being lost", zap.String("interface", name),
			zap.String("remedy", "run 'ethtool -K "+name+" gro off lro off'; on a veth, also 'tso off gso off' on its peer"))
	}
	if !d.warnedUnfinished && r.unfinished.Load() > 0 {
		d.warnedUnfinished = true
		d.log.Warn("frames arrive with unfinished checksums, and their receivers will reject them", zap.String("interface", name),
			zap.String("remedy", "run 'ethtool -K "+name+" gro off'; on a veth, also 'tx off' on its peer"))
	}
}

// Close releases the interface. The workers must have stopped.
func (d *Device) Close() error {
	if d.closed {
		return nil
	}
	var err error
	for _, q := range d.queues {
		err = errors.Join(err, q.socket.close())
	}
	d.link.Close()
	d.queues, d.closed = nil, true
	return err
}
