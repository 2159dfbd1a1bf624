package speed

import (
	"cmp"
	"context"
	"errors"
	"math"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/remfwd/remfwd/internal/bench/launch"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/testbed/traffic"
	"github.com/remfwd/remfwd/internal/units"
)

var kernelGroup = Group{
	Name:    "kernel",
	Summary: "AF_XDP and AF_PACKET ports beside the Linux bridge with tbf, on veth; needs root",
	method: "Each contender joins two veth pairs between namespaces, with a 100 Gbit/s shaper and a 1,000-packet buffer." +
		" Here a rate counts only what reached the far end." +
		" One core sends 60-byte frames through a packet socket as fast as it can, and may be the limit." +
		" The bridge runs on the sender's core, and fwd on one of its own." +
		" TCP is four CUBIC flows from iperf3, timed in whole seconds." +
		" Offloads are off, so that frames are as on a wire.",
	cases: func() (all []comparison) {
		for _, l := range []lineLoad{{name: "60-byte", measure: floodLine}, {name: "TCP", measure: transferOverLine}} {
			xdp, afPacket, bridge := l.through("xdp:"), l.through("packet:"), l.throughBridge()
			all = append(all, compare(xdp, bridge, afPacket), compare(afPacket, bridge))
		}
		return all
	},
}

var offloadsGroup = Group{
	Name:    "offloads",
	Summary: "TCP's super-frames through AF_PACKET ports, beside a C program that passes them on whole; needs root",
	method: "As in the kernel group, with offloads on, which AF_XDP cannot receive." +
		" The bridge and the C program pass 64 KiB super-frames whole, and the C program has no queue.",
	cases: func() []comparison {
		l := lineLoad{"TCP with offloads", lab.LinkOptions{Offloads: true}, transferOverLine}
		return []comparison{compare(l.through("packet:"), l.throughC(), l.throughBridge())}
	},
}

const kernelRate = 100 * units.Gbit

// A lineLoad measures a line whose middle has been joined.
type lineLoad struct {
	name    string
	links   lab.LinkOptions
	measure func(context.Context, *rig, *lab.Line, time.Duration) (sample, error)
}

// through is fwd on one kind of port, given as a device's prefix.
func (l lineLoad) through(kind string) contender {
	return l.onLine("fwd "+kind+"veth", func(ctx context.Context, r *rig, line *lab.Line, window time.Duration) (sample, error) {
		cores, err := r.lastCores(1)
		if err != nil {
			return sample{}, err
		}
		program, err := r.fwdProgram(ctx, launch.AnyBuild)
		if err != nil {
			return sample{}, err
		}
		f, err := launch.StartFwd(ctx, line.Middle, r.dir, program, kind+lab.MiddleToClient, kind+lab.MiddleToServer,
			"--cores", coreList(cores), "--rate", kernelRate.String(), "--set", "limit=1000")
		if err != nil {
			return sample{}, err
		}
		defer f.Stop()
		return l.measure(ctx, r, line, window)
	})
}

func (l lineLoad) throughC() contender {
	return l.onLine("C, whole frames", func(ctx context.Context, r *rig, line *lab.Line, window time.Duration) (sample, error) {
		cores, err := r.lastCores(1)
		if err != nil {
			return sample{}, err
		}
		program, err := r.compile(ctx, "whole", "peer/whole.c")
		if err != nil {
			return sample{}, err
		}
		c, err := launch.Env{}.Start(ctx, line.Middle, r.dir, program, coreList(cores), lab.MiddleToClient, lab.MiddleToServer)
		if err != nil {
			return sample{}, err
		}
		defer c.Stop()
		if err := c.Sleep(warmUp); err != nil {
			return sample{}, err
		}
		return l.measure(ctx, r, line, window)
	})
}

func (l lineLoad) throughBridge() contender {
	return l.onLine("bridge with tbf", func(ctx context.Context, r *rig, line *lab.Line, window time.Duration) (sample, error) {
		if err := line.Bridge(kernelRate); err != nil {
			return sample{}, err
		}
		return l.measure(ctx, r, line, window)
	})
}

// onLine gives each run a new line.
func (l lineLoad) onLine(name string, run func(context.Context, *rig, *lab.Line, time.Duration) (sample, error)) contender {
	return contender{name + ", " + l.name, func(ctx context.Context, r *rig, window time.Duration) (sample, error) {
		line, err := lab.NewLine(l.links)
		if err != nil {
			return sample{}, err
		}
		s, err := run(ctx, r, line, window)
		return s, errors.Join(err, line.Close())
	}}
}

func floodLine(ctx context.Context, r *rig, line *lab.Line, window time.Duration) (sample, error) {
	flooding, ctx := errgroup.WithContext(ctx)
	ctx, stop := context.WithCancel(ctx)
	frame := traffic.Packet{ECN: packet.ECT0, TTL: 64, Length: shortFrames.lengths[0]}.Frame()
	flooding.Go(func() error { return line.Flood(ctx, frame, r.cores[0]) })
	rate, err := arrivalRate(ctx, line, window)
	stop()
	return sample{rate: rate, sent: rate}, cmp.Or(flooding.Wait(), err)
}

// arrivalRate returns the frames a second that reach the server.
func arrivalRate(ctx context.Context, line *lab.Line, window time.Duration) (_ float64, err error) {
	var frames [2]uint64
	var at [2]time.Time
	for i, wait := range []time.Duration{warmUp, window} {
		select {
		case <-ctx.Done():
			return 0, ctx.Err()
		case <-time.After(wait):
		}
		if frames[i], err = line.Server.Received(lab.ServerInterface); err != nil {
			return 0, err
		}
		at[i] = time.Now()
	}
	return float64(frames[1]-frames[0]) / at[1].Sub(at[0]).Seconds(), nil
}

func transferOverLine(ctx context.Context, _ *rig, line *lab.Line, window time.Duration) (sample, error) {
	const segmentBits = 8 * 1448 // at an MTU of 1500, with timestamps
	transfer, err := line.Client.Iperf(ctx, line.Server,
		lab.IperfOptions{Congestion: "cubic", Flows: 4, WarmUpSeconds: 1, Seconds: int(math.Ceil(window.Seconds()))})
	goodput := float64(transfer.Goodput)
	return sample{rate: goodput / segmentBits, sent: goodput / segmentBits, goodput: goodput}, err
}
