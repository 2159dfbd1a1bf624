package speed

import (
	"context"
	"fmt"

	"github.com/remfwd/remfwd/internal/bench/launch"
	"github.com/remfwd/remfwd/internal/units"
)

// loopBurst is the best of those tried from 32 to 480, for the C loop and the C FIFO alike.
const loopBurst = 256

// targetDepth is REM's default target, 5 ms, in short frames at the congested rate.
const targetDepth = 21_000

// cLoop only passes bursts on.
func cLoop() forwarder { return cPeer("C loop", "loop", fmt.Sprint(loopBurst)) }

// cFIFO is a shaped tail-drop queue of so many packets a port. Its shaper counts
// packets of the mix's mean length, which spares it a look at each.
func cFIFO(m mix, rate units.Rate, depth int) forwarder {
	pps := float64(rate) / 8 / m.meanLength()
	return cPeer(fmt.Sprintf("C FIFO %v, limit %d", rate, depth), "loop", fmt.Sprint(loopBurst), fmt.Sprint(pps), fmt.Sprint(depth))
}

// congestedFIFO holds as long a queue as REM aims for.
func congestedFIFO(m mix) forwarder {
	return cFIFO(m, congested, int(targetDepth*shortFrames.meanLength()/m.meanLength()))
}

// sched is a C loop around DPDK's rte_sched with WRED, which only one core can feed.
// It hides its cache misses by working on several pipes at once, and 64 are its best.
func sched() forwarder { return schedOf("rte_sched WRED", 64, 64, wideOpen) }

// schedOf spreads the flows over so many pipes, each with one queue.
func schedOf(name string, pipes, queueSize int, rate units.Rate) forwarder {
	return cPeer(name, "sched", fmt.Sprint(pipes), fmt.Sprint(queueSize), fmt.Sprint(int64(rate/8)))
}

// cPeer runs peer/SOURCE.c.
func cPeer(name, source string, args ...string) forwarder {
	start := func(ctx context.Context, r *rig, o offer) (*dut, error) {
		program, err := r.compile(ctx, source, "peer/"+source+".c")
		if err != nil {
			return nil, err
		}
		cores, err := r.lastCores(o.cores)
		if err != nil {
			return nil, err
		}
		return r.startPeer(ctx, o, program, append(append(ealArgs(modelDevices, cores...), "--"), args...))
	}
	return forwarder{name, warmUp, start}
}

// startPeer runs a program on the model NIC, with the rings and the mempool driver that fwd asks for on such ports.
func (r *rig) startPeer(ctx context.Context, o offer, program string, args []string) (*dut, error) {
	if _, known := r.fwdRings[o.shape()]; !known {
		d, err := fwd(defaultAQM, wideOpen).start(ctx, r, o)
		if err != nil {
			return nil, fmt.Errorf("learn the size of fwd's rings: %w", err)
		}
		d.stop()
	}
	size := r.fwdRings[o.shape()]
	return r.onModel(ctx, r.dir, o, func(env launch.Env) (*dut, error) {
		env = append(env, fmt.Sprint("NIC_RX_RING=", size.RX), fmt.Sprint("NIC_TX_RING=", size.TX), "NIC_POOL="+size.Pool)
		c, err := env.Start(ctx, nil, r.dir, program, args...)
		return &dut{Child: c}, err
	})
}
