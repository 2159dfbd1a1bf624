package speed

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net"
	"path/filepath"
	"time"

	"github.com/remfwd/remfwd/internal/bench/launch"
	"github.com/remfwd/remfwd/internal/daemon/control"
)

const modelMethod = "The two ports are a model NIC: frames of 1,024 UDP flows arrive by the clock, a full receive ring misses them," +
	" and a transmit ring drains at the link's speed." +
	" The model leaves out DMA, PCIe, DDIO and descriptors, and the forwarding core itself writes each frame's headers," +
	" so its rates compare programs and do not predict a real NIC's." +
	" It times every contender with the same code, and peers get fwd's ring sizes, pool layout and mempool driver, and their own best burst." +
	" Latency runs from a frame's arrival to the wire, for one frame in 251, so it is the queue's delay plus the rings'." +
	" Unless named, frames are ECN-capable IPv4 of 60 bytes."

const floodMethod = " Unless a rate is named, far more is offered than a core can take, on a 2 Tbit/s link that is never the limit."

// modelDevices are the ports that the model takes over.
var modelDevices = [2]string{"net_null0", "net_null1"}

// A forwarder is a program in one configuration, which any offer can be put to.
type forwarder struct {
	name   string
	warmUp time.Duration
	start  func(context.Context, *rig, offer) (*dut, error)
}

// on times one trial of an offer.
func (f forwarder) on(o offer) contender {
	run := func(ctx context.Context, r *rig, window time.Duration) (sample, error) {
		d, err := f.start(ctx, r, o)
		if err != nil {
			return sample{}, err
		}
		defer d.stop()
		s, err := d.trial(ctx, cmp.Or(o.pps, o.lineRate()), f.warmUp, window)
		if o.pps > 1.01*o.lineRate() {
			s.nic.linkUsed = s.sent / float64(len(modelDevices)) / o.lineRate() / o.drain()
		}
		return s, err
	}
	return contender{o.label(f.name), run}
}

// A dut is the device under test: a program running on the model NIC. Its owner must call stop.
type dut struct {
	*launch.Child
	control *control.Client // nil for a peer
	rings   rings
	model   net.Conn
	answers *bufio.Reader
}

// rings are the descriptors in each queue, and the mempool driver that fills them.
type rings struct {
	RX   int    `json:"rx_ring"`
	TX   int    `json:"tx_ring"`
	Pool string `json:"pool"`
}

// modelPatience bounds the wait for an answer that is due.
const modelPatience = 30 * time.Second

// onModel has start run a program with the model preloaded, and returns once it polls.
func (r *rig) onModel(ctx context.Context, dir string, o offer, start func(launch.Env) (*dut, error)) (*dut, error) {
	library, err := r.compile(ctx, "model.so", "-shared", "-fPIC", "-pthread", "model/ethdev.c", "model/queues.c", "model/trials.c", "-ldl")
	if err != nil {
		return nil, err
	}
	socket := filepath.Join(dir, "nic.sock")
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: socket})
	if err != nil {
		return nil, fmt.Errorf("%w; set TMPDIR to a directory with a short path", err)
	}
	defer listener.Close()
	d, err := start(append(o.env(), "LD_PRELOAD="+library, "NIC_SOCKET="+socket))
	if err != nil {
		return nil, err
	}
	err = d.Await(func() bool {
		_ = listener.SetDeadline(time.Now().Add(10 * time.Millisecond))
		d.model, _ = listener.Accept()
		return d.model != nil
	})
	if err != nil {
		d.Stop()
		return nil, fmt.Errorf("the model NIC did not load, which needs DPDK as shared libraries: %w", err)
	}
	d.answers = bufio.NewReader(d.model)
	line, err := d.answer(0)
	if err == nil {
		err = json.Unmarshal(line, &d.rings)
	}
	if err != nil {
		d.stop()
		return nil, err
	}
	return d, nil
}

func (d *dut) stop() {
	d.Stop()
	_ = d.model.Close()
}

func (d *dut) answer(due time.Duration) ([]byte, error) {
	_ = d.model.SetReadDeadline(time.Now().Add(due + modelPatience)) // if it fails, so does the read
	line, err := d.answers.ReadBytes('\n')
	if err != nil {
		// If the program is ending, its last words say more.
		return nil, cmp.Or(d.Sleep(time.Second), fmt.Errorf("it does not poll the model NIC: %w", err))
	}
	return line, nil
}

// trial offers each port so many packets a second, and measures the window after the warm-up.
func (d *dut) trial(ctx context.Context, pps float64, warmUp, window time.Duration) (sample, error) {
	_, _ = fmt.Fprintln(d.model, pps, warmUp.Seconds(), window.Seconds()) // if it has died, the answer says why
	line, err := d.answer(warmUp + window)
	if err != nil {
		return sample{}, err
	}
	s, err := parseTrial(line)
	s.nic.offered, s.nic.window, s.nic.rings = pps, window, d.rings
	if err != nil || d.control == nil {
		return s, err
	}
	stats, err := d.control.Stats(ctx)
	for _, port := range stats.Ports {
		s.queued += float64(port.QueuedPackets) / float64(len(stats.Ports))
	}
	return s, err
}
