package speed

import (
	"context"
	_ "embed"
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/remfwd/remfwd/internal/bench/launch"
)

//go:embed peer/sched.c
var schedSource string

// sched is a C loop around DPDK's rte_sched with WRED, which only one core can feed.
func sched(m mix) contender {
	l := load{m, 1}
	run := func(ctx context.Context, r *rig, window time.Duration) (sample, error) {
		program, err := r.schedProgram(ctx)
		if err != nil {
			return sample{}, err
		}
		devices, cores, err := l.setUp(r)
		if err != nil {
			return sample{}, err
		}
		args := append(ealArgs(devices, cores...), "--", fmt.Sprint(warmUp.Seconds()), fmt.Sprint(window.Seconds()))
		c, err := launch.Start(ctx, nil, r.dir, program, args...)
		if err != nil {
			return sample{}, err
		}
		defer c.Stop()
		output, err := c.Finish(warmUp + window)
		if err != nil {
			return sample{}, err
		}
		return parseSched(output)
	}
	return contender{l.label("rte_sched WRED"), run}
}

func (r *rig) schedProgram(ctx context.Context) (string, error) {
	if r.schedPath != "" {
		return r.schedPath, nil
	}
	flags, err := launch.DPDKFlags(ctx)
	if err != nil {
		return "", err
	}
	path := filepath.Join(r.dir, "sched")
	cc := exec.CommandContext(ctx, "cc", append([]string{"-O3", "-o", path, "-x", "c", "-", "-x", "none"}, flags...)...)
	cc.Stdin = strings.NewReader(schedSource)
	if output, err := cc.CombinedOutput(); err != nil {
		return "", fmt.Errorf("compile it: %s; it needs DPDK 22.11 or later", launch.LastWords(string(output)))
	}
	r.schedPath = path
	return path, nil
}

var schedRates = regexp.MustCompile(`(?m)^rx_pps (\d{1,15}) tx_pps (\d{1,15})$`)

func parseSched(output string) (sample, error) {
	m := schedRates.FindStringSubmatch(output)
	if m == nil {
		return sample{}, fmt.Errorf("found no rates in its output: %s", launch.LastWords(output))
	}
	return sample{rate: digits(m[1]), sent: digits(m[2])}, nil
}
