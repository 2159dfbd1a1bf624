package afpacket

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"sync/atomic"

	"github.com/vishvananda/netlink"
	"go.uber.org/zap"

	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/nic/netdev"
	"github.com/remfwd/remfwd/internal/units"
)

// A Device is an open interface. It implements dataplane.Device.
type Device struct {
	link               *netdev.Link
	log                *zap.Logger
	queues             []*queue
	receiving, sending []*socket
	maxFrame           int          // what the rings were sized for
	mtu                atomic.Int64 // for the senders, as of the last Status; 0 without a carrier
	outerTag           io.Closer    // nil except on a veth
	closed             bool

	ringDrops uint64          // summed here, as the kernel clears its count on each read
	warned    map[string]bool // by message
}

// A queue is one worker's share of a Device.
type queue struct {
	rx receiver
	tx sender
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
	d := &Device{link: watched, log: cmp.Or(o.Log, zap.NewNop()), warned: map[string]bool{}, maxFrame: netdev.MaxFrame(attrs)}
	d.link.Overruns(attrs)
	d.tellSenders(attrs)
	if err := d.openQueues(o); err != nil {
		_ = d.Close() // the first error is the one to report
		if errors.Is(err, os.ErrPermission) {
			return nil, fmt.Errorf("open interface %s: %w (packet sockets need CAP_NET_RAW; "+
				"run as root, or run 'setcap cap_net_raw+ep' on the fwd binary)", o.Interface, err)
		}
		return nil, fmt.Errorf("open interface %s: %w", o.Interface, err)
	}
	if watched.Kind == "veth" {
		if d.outerTag, err = offloadOuterTag(attrs.Index, d.maxFrame); err != nil {
			d.log.Info("this veth drops full-sized frames with two VLAN tags", zap.String("interface", o.Interface), zap.Error(err),
				zap.String("remedy", "raise its peer's MTU by 4, or give fwd CAP_BPF and CAP_NET_ADMIN on Linux 6.6 or later"))
		}
	}
	d.log.Debug("opened AF_PACKET rings", zap.String("interface", o.Interface),
		zap.Int("queues", len(d.queues)), zap.Int("max_frame", d.maxFrame))
	return d, nil
}

func (d *Device) openQueues(o Options) error {
	rxRing, txRing := planRings(d.maxFrame)
	for worker, pool := range o.Pools {
		in, err := openReceiving(d.link.Index, rxRing)
		if err != nil {
			return err
		}
		if d.receiving = append(d.receiving, in); o.Filters != nil {
			in.filter = o.Filters[worker]
		}
		out, err := openSending(d.link.Index, txRing)
		if err != nil {
			return err
		}
		d.sending = append(d.sending, out)
		super := superSender{fd: -1}
		if o.Joining != NoJoining {
			plain, err := openSending(d.link.Index, ring{})
			if err != nil {
				return err
			}
			d.sending, super.fd = append(d.sending, plain), plain.fd
		}
		d.queues = append(d.queues, &queue{
			rx: receiver{ring: in.ring, pool: pool, fds: []int{in.fd}, maxFrame: d.maxFrame, long: make([]byte, maxSuperFrame), joining: o.Joining},
			tx: sender{ring: out.ring, pool: pool, fd: out.fd, mtu: &d.mtu, super: super, joining: o.Joining},
		})
	}
	return startSockets(d.receiving)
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
		status.Missed += q.rx.missed()
		status.Lost += q.tx.lost.Load()
		d.explainLosses(&q.rx)
	}
	if err := d.checkRings(); err != nil {
		return status, err
	}
	status.Missed += d.ringDrops

	attrs, err := d.link.Refresh()
	if err != nil {
		return status, err
	}
	overruns := d.link.Overruns(attrs)
	status.Missed += overruns
	status.Arrived, status.Physical = d.link.Arrived()+overruns, d.link.Physical()
	status.Up = netdev.HasCarrier(attrs)
	status.Speed = d.link.Speed()
	status.MaxFrame = units.Bytes(min(netdev.MaxFrame(attrs), d.maxFrame) + tagLen)
	status.TagsOnly = true
	status.MAC, status.MTU = netdev.MAC(attrs), netdev.MTU(attrs, d.maxFrame)
	d.tellSenders(attrs)
	return status, nil
}

func (d *Device) tellSenders(attrs *netlink.LinkAttrs) {
	if netdev.HasCarrier(attrs) {
		d.mtu.Store(int64(netdev.MTU(attrs, d.maxFrame)))
	} else {
		d.mtu.Store(0)
	}
}

// checkRings collects the kernel's drops, and clears any ring that has stalled.
func (d *Device) checkRings() error {
	for i, s := range d.receiving {
		s.clearError()
		drops, all := s.takeDrops()
		if d.ringDrops += drops; !all {
			continue
		}
		stalled, err := d.queues[i].rx.clearStall(s)
		if err != nil {
			return fmt.Errorf("replace the stalled receive ring of %s: %w; start again", d.link.Name, err)
		}
		if stalled {
			d.warnOnce("frames are being lost after each SCTP or UFO super-frame, which stalls the kernel's ring until fwd replaces it",
				"run 'ethtool -K DEVICE tx-sctp-segmentation off' on a veth's peer; turn UFO off in a tap's guest")
		}
	}
	return nil
}

func (d *Device) warnOnce(message, remedy string) {
	if !d.warned[message] {
		d.warned[message] = true
		d.log.Warn(message, zap.String("interface", d.link.Name), zap.String("remedy", remedy))
	}
}

// explainLosses warns of the losses that the user can prevent.
func (d *Device) explainLosses(r *receiver) {
	name := d.link.Name
	warn := func(lost *atomic.Uint64, message, remedy string) {
		if lost.Load() > 0 {
			d.warnOnce(message, remedy)
		}
	}
	warn(&r.tooLong, "frames longer than the MTU are being lost",
		"set the MTU before starting fwd; if it is right, run 'ethtool -K "+name+" lro off'")
	warn(&r.unsupported, "super-frames of a kind that fwd cannot segment are being lost",
		"run 'ethtool -K "+name+" gro off lro off'; on a veth, also 'tx off' on its peer")
	warn(&r.overflowed, "super-frames are being lost because the socket's buffer is full",
		"give fwd CAP_NET_ADMIN or raise net.core.rmem_max; if it has either, use more cores")
}

// Close releases the interface. The workers must have stopped.
func (d *Device) Close() error {
	if d.closed {
		return nil
	}
	var err error
	if d.outerTag != nil {
		err = d.outerTag.Close()
	}
	for _, s := range slices.Concat(d.receiving, d.sending) {
		err = errors.Join(err, s.close())
	}
	d.link.Close()
	d.queues, d.receiving, d.sending, d.closed = nil, nil, nil, true
	return err
}
