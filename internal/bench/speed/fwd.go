package speed

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/remfwd/remfwd/internal/bench/launch"
	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/units"
)

const defaultAQM qdisc.Algorithm = "rem"

// The shaper's rates.
const (
	congested = 2 * units.Gbit
	open      = 100 * units.Gbit  // 208 million short frames a second: ample for net_pcap
	wideOpen  = 2000 * units.Gbit // 165 million long ones
)

// fwd is our forwarder, as a bridge. Settings are KEY=VALUE.
func fwd(aqm qdisc.Algorithm, rate units.Rate, settings ...string) forwarder {
	args := append([]string{"dpdk:" + modelDevices[0], "dpdk:" + modelDevices[1]}, queueArgs(aqm, rate)...)
	for _, setting := range settings {
		args = append(args, "--set", setting)
	}
	f := forwarder{name: fmt.Sprintf("fwd %s %v", aqm, rate), warmUp: warmUp}
	if rate <= congested {
		f.warmUp = congestedWarmUp
	}
	f.start = func(ctx context.Context, r *rig, o offer) (*dut, error) {
		return r.startFwd(ctx, o, args...)
	}
	return f
}

func queueArgs(aqm qdisc.Algorithm, rate units.Rate) []string {
	args := []string{"--aqm", string(aqm), "--rate", rate.String()}
	if aqm == "rem-enhanced" {
		args = append(args, "--set", "rem.rtts=80ms:1")
	}
	return args
}

// startFwd runs fwd on the model NIC. Like its peers, it never sleeps.
func (r *rig) startFwd(ctx context.Context, o offer, args ...string) (*dut, error) {
	cores, err := r.lastCores(o.cores)
	if err != nil {
		return nil, err
	}
	d, err := r.startFwdIn(ctx, r.dir, o, append([]string{"--cores", coreList(cores), "--set", "spin=true"}, args...))
	if err == nil {
		r.fwdRings[o.shape()] = d.rings
	}
	return d, err
}

func (r *rig) startFwdIn(ctx context.Context, dir string, o offer, args []string) (*dut, error) {
	program, err := r.fwdProgram(ctx, launch.WithDPDK)
	if err != nil {
		return nil, err
	}
	return r.onModel(ctx, dir, o, func(env launch.Env) (*dut, error) {
		f, err := env.StartFwd(ctx, nil, dir, program, append(args, "--eal", "-m "+ealMegabytes)...)
		if err != nil {
			return nil, err
		}
		return &dut{Child: f.Child, control: f.Control}, nil
	})
}

// fwdOnPcap is one uncongested worker on net_pcap ports.
func fwdOnPcap(m mix) contender {
	run := func(ctx context.Context, r *rig, window time.Duration) (sample, error) {
		devices, cores, err := load{m, 1}.setUp(r)
		if err != nil {
			return sample{}, err
		}
		args := []string{"dpdk:" + devices[0], "dpdk:" + devices[1], "--cores", coreList(cores)}
		return r.timeFwd(ctx, window, append(args, queueArgs(defaultAQM, open)...))
	}
	return contender{fmt.Sprintf("fwd %s %v", defaultAQM, open), run}
}

// timeFwd runs fwd, and reads its counters at both ends of the window.
func (r *rig) timeFwd(ctx context.Context, window time.Duration, args []string) (sample, error) {
	program, err := r.fwdProgram(ctx, launch.WithDPDK)
	if err != nil {
		return sample{}, err
	}
	c, err := launch.StartFwd(ctx, nil, r.dir, program, args...)
	if err != nil {
		return sample{}, err
	}
	defer c.Stop()
	var stats [2]stats.Snapshot
	for i, wait := range []time.Duration{warmUp, window} {
		if err := c.Sleep(wait); err != nil {
			return sample{}, err
		}
		if stats[i], err = c.Control.Stats(ctx); err != nil {
			return sample{}, err
		}
	}
	return between(stats[0], stats[1]), nil
}

// between returns the rates from one reading to a later one, by fwd's own clock.
func between(before, after stats.Snapshot) (s sample) {
	seconds := after.ElapsedSeconds - before.ElapsedSeconds
	if seconds <= 0 {
		return s
	}
	for i, port := range after.Ports {
		s.rate += float64(port.RxPackets-before.Ports[i].RxPackets) / seconds
		s.sent += float64(port.TxPackets-before.Ports[i].TxPackets) / seconds
		s.queued += float64(port.QueuedPackets) / float64(len(after.Ports))
	}
	return s
}

func coreList(cores []int) string {
	texts := make([]string, len(cores))
	for i, core := range cores {
		texts[i] = strconv.Itoa(core)
	}
	return strings.Join(texts, ",")
}
