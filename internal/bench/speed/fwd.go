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
)

const defaultAQM qdisc.Algorithm = "rem"

// The shaper's rates.
const (
	congested = "2gbit"
	open      = "100gbit" // 208 million short frames a second, but only 8 million long ones
	wideOpen  = "2tbit"   // 165 million long ones
)

// fwd is our forwarder on DPDK ports. Settings are KEY=VALUE.
func fwd(l load, aqm qdisc.Algorithm, rate string, settings ...string) contender {
	run := func(ctx context.Context, r *rig, window time.Duration) (sample, error) {
		devices, cores, err := l.setUp(r)
		if err != nil {
			return sample{}, err
		}
		args := []string{"dpdk:" + devices[0], "dpdk:" + devices[1], "--cores", coreList(cores), "--aqm", string(aqm), "--rate", rate}
		if aqm == "rem-enhanced" {
			args = append(args, "--set", "rem.rtts=80ms:1")
		}
		for _, setting := range settings {
			args = append(args, "--set", setting)
		}
		return r.timeFwd(ctx, window, args)
	}
	return contender{l.label(fmt.Sprintf("fwd %s %s", aqm, rate)), run}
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
