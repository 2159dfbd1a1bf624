package nic

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"go.uber.org/zap"

	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/nic/afpacket"
	"github.com/remfwd/remfwd/internal/nic/afxdp"
	"github.com/remfwd/remfwd/internal/nic/failopen"
)

// A choice is how to reach a kernel interface.
type choice struct {
	xdp *afxdp.Interface // nil for AF_PACKET
	why string
}

// joiningFor leaves checksums to the senders only if every frame must reach an AF_PACKET one.
func joiningFor(o Options, choices []choice) afpacket.Joining {
	switch {
	case hasDPDK(o.Ports):
		return afpacket.NoJoining
	case o.Routed || slices.ContainsFunc(choices, func(c choice) bool { return c.xdp != nil }):
		return afpacket.Join
	}
	return afpacket.JoinUnsummed
}

func chooseKinds(ports []Spec) ([]choice, error) {
	choices := make([]choice, len(ports))
	for i, p := range ports {
		var err error
		if choices[i], err = chooseKind(p, hasDPDK(ports), afxdp.Probe); err != nil {
			return nil, fmt.Errorf("port %s: %w", p.Port, withXDPRemedy(p, err))
		}
	}
	return choices, nil
}

// chooseKind gives a bare name AF_XDP only when nothing speaks against it.
func chooseKind(p Spec, besideDPDK bool, probe func(string) (*afxdp.Interface, error)) (choice, error) {
	const asked = "it was asked for"
	if p.Kind != Auto && p.Kind != XDP {
		return choice{why: asked}, nil
	}
	found, err := probe(p.Device)
	if besideDPDK {
		err = errors.New("AF_XDP cannot use the buffers of a DPDK port")
	}
	switch {
	case p.Kind == XDP:
		return choice{found, asked}, err
	case err != nil:
		return choice{why: err.Error()}, nil //nolint:nilerr // a bare name falls back, and the log says why
	case found.Caveat != "":
		return choice{why: found.Caveat}, nil
	default:
		return choice{found, "the driver supports it"}, nil
	}
}

// withXDPRemedy adds the remedy that every failure of an xdp: device has.
func withXDPRemedy(p Spec, err error) error {
	return fmt.Errorf("%w; packet:%s does without AF_XDP", err, p.Device)
}

func (s *Set) openInterface(firstWorker int, p Spec, c choice, bridge *failopen.Side, log *zap.Logger) (dataplane.Device, error) {
	named := log.With(zap.String("port", p.Port), zap.String("interface", p.Device))
	if c.xdp != nil {
		device, err := afxdp.Open(afxdp.Options{Interface: c.xdp, Memories: s.memories, FirstWorker: firstWorker, Bridge: bridge, Log: named})
		if err == nil {
			s.opened = append(s.opened, device)
			named.Info("using AF_XDP", zap.String("why", c.why), zap.String("mode", device.Mode()), zap.Int("queues", c.xdp.Queues))
			return s.addSenders(device, p.Device, named)
		}
		if p.Kind == XDP {
			return nil, withXDPRemedy(p, err)
		}
		c.why = err.Error()
	}
	options := afpacket.Options{Interface: p.Device, Pools: s.Pools, Joining: s.joining, Log: log}
	if bridge != nil {
		var err error
		if options.Filters, err = bridge.SocketFilters(); err != nil {
			return nil, err
		}
	}
	device, err := afpacket.Open(options)
	if err != nil {
		return nil, err
	}
	s.opened = append(s.opened, device)
	named.Info("using AF_PACKET", zap.String("why", c.why))
	return device, nil
}

// addSenders lets the workers that have no AF_XDP transmit queue send through AF_PACKET.
// The data plane's relay will not do, as a pool takes back only its own frames.
func (s *Set) addSenders(device dataplane.Device, iface string, log *zap.Logger) (dataplane.Device, error) {
	var workers []int
	var pools []dataplane.Pool
	for worker, pool := range s.Pools {
		if _, sender := device.Queues(worker); sender == nil {
			workers, pools = append(workers, worker), append(pools, pool)
		}
	}
	if len(workers) == 0 {
		return device, nil
	}
	spare, err := afpacket.Open(afpacket.Options{Interface: iface, Pools: pools})
	if err != nil {
		return nil, err
	}
	s.opened = append(s.opened, spare)
	log.Info("there are fewer transmit queues than workers, so some send through AF_PACKET",
		zap.Ints("workers", workers), zap.String("remedy", "add queues with 'ethtool -L'"))
	both := &spareTxDevice{main: device, spare: spare, senders: map[int]dataplane.Sender{}}
	for i, worker := range workers {
		_, both.senders[worker] = spare.Queues(i)
	}
	return both, nil
}

// A spareTxDevice takes further senders from a spare on the same interface.
type spareTxDevice struct {
	main, spare dataplane.Device
	senders     map[int]dataplane.Sender // the spare's, by worker
}

func (d *spareTxDevice) Queues(worker int) (dataplane.Receiver, dataplane.Sender) {
	receiver, sender := d.main.Queues(worker)
	return receiver, cmp.Or(sender, d.senders[worker])
}

func (d *spareTxDevice) Status() (dataplane.DeviceStatus, error) {
	status, err := d.main.Status()
	spare, spareErr := d.spare.Status()
	status.Lost += spare.Lost
	return status, cmp.Or(err, spareErr)
}
