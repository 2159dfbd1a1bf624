package speed

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/remfwd/remfwd/internal/bench/launch"
	"github.com/remfwd/remfwd/internal/dataplane"
)

const (
	testpmdBurst      = 32 // its default, and its best on net_pcap
	ourBurst          = dataplane.BurstSize
	testpmdModelBurst = 128 // the best of 32, 64, 128 and 256
)

// testpmd is DPDK's own forwarder. Mode io touches no frame; mac rewrites addresses.
func testpmd(mode string) forwarder {
	start := func(ctx context.Context, r *rig, o offer) (*dut, error) {
		program, err := findTestpmd()
		if err != nil {
			return nil, err
		}
		cores, err := r.lastCores(o.cores)
		if err != nil {
			return nil, err
		}
		return r.startPeer(ctx, o, program, append(r.testpmdArgs(modelDevices, cores, mode, testpmdModelBurst), "--mbcache=512")) // as in fwd's pool
	}
	return forwarder{"testpmd " + mode, warmUp, start}
}

// testpmdOnPcap times itself, as there is no model to do so.
func testpmdOnPcap(mode string, l load, burst int) contender {
	run := func(ctx context.Context, r *rig, window time.Duration) (sample, error) {
		program, err := findTestpmd()
		if err != nil {
			return sample{}, err
		}
		devices, cores, err := l.setUp(r)
		if err != nil {
			return sample{}, err
		}
		c, err := launch.Start(ctx, nil, r.dir, program, r.testpmdArgs(devices, cores, mode, burst)...)
		if err != nil {
			return sample{}, err
		}
		defer c.Stop()
		return timeTestpmd(c, window)
	}
	return contender{l.label(fmt.Sprintf("testpmd %s, burst %d", mode, burst)), run}
}

func findTestpmd() (string, error) {
	program, err := exec.LookPath("dpdk-testpmd")
	if err != nil {
		return "", errors.New("dpdk-testpmd is not on PATH; run 'apt-get install dpdk-dev'")
	}
	return program, nil
}

func (r *rig) testpmdArgs(devices [2]string, cores []int, mode string, burst int) []string {
	// The main lcore has a core to itself if one is spare. It sleeps on its prompt anyway.
	return append(ealArgs(devices, append([]int{r.cores[0]}, cores...)...), "--",
		"--interactive", "--auto-start", "--no-flush-rx", "--disable-link-check", "--no-mlockall", "--total-num-mbufs=16384",
		"--mp-alloc=anon", "--no-iova-contig", // fwd's pool layout; else each buffer gets a page, and all share cache sets
		"--forward-mode="+mode, fmt.Sprint("--burst=", burst),
		fmt.Sprint("--nb-cores=", len(cores)), fmt.Sprint("--rxq=", len(cores)), fmt.Sprint("--txq=", len(cores)))
}

// timeTestpmd asks for statistics twice. The second answer has the rates since
// the first, by testpmd's own clock.
func timeTestpmd(c *launch.Child, window time.Duration) (sample, error) {
	if err := c.Await(func() bool { return strings.Contains(c.Output(), "testpmd>") }); err != nil {
		return sample{}, err
	}
	for _, wait := range []time.Duration{warmUp, window} {
		if err := c.Sleep(wait); err != nil {
			return sample{}, err
		}
		_, _ = io.WriteString(c.Stdin, "show port stats all\n") // if it has died, the next wait says why
	}
	_, _ = io.WriteString(c.Stdin, "quit\n")
	output, err := c.Finish(0)
	if err != nil {
		return sample{}, err
	}
	return parseTestpmd(output)
}

var testpmdRates = regexp.MustCompile(`Rx-pps:\s*(\d{1,15})\s.*\s*Tx-pps:\s*(\d{1,15})\s`)

// parseTestpmd sums both ports' rates in the second of two readings.
func parseTestpmd(output string) (s sample, err error) {
	const ports = 2
	readings := testpmdRates.FindAllStringSubmatch(output, -1)
	if len(readings) != 2*ports {
		return s, fmt.Errorf("found %d port readings in its output, not %d; use the testpmd of DPDK 22.11 or later", len(readings), 2*ports)
	}
	for _, reading := range readings[ports:] {
		s.rate += digits(reading[1])
		s.sent += digits(reading[2])
	}
	return s, nil
}

// digits converts a number that a pattern has already checked.
func digits(text string) float64 {
	n, _ := strconv.ParseFloat(text, 64)
	return n
}
