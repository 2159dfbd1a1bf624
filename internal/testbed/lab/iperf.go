package lab

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"strconv"
	"strings"

	"github.com/remfwd/remfwd/internal/units"
)

// IperfOptions describes a bulk TCP transfer. iperf3 counts in whole seconds.
type IperfOptions struct {
	// Congestion must be given, such as "cubic": machines differ in their
	// default, and BBR ignores ECN.
	Congestion    string
	Flows         int // 0 means 1
	Seconds       int // measured; 0 means 1
	WarmUpSeconds int // before those, and left out of the result
}

// IperfResult sums the flows of a transfer.
type IperfResult struct {
	Goodput     units.Rate // as the receiver saw it
	Retransmits int
	Congestion  string // what the sender really used
}

// Iperf sends TCP from h to another host, which serves one transfer at a time.
func (h Host) Iperf(ctx context.Context, to Host, o IperfOptions) (IperfResult, error) {
	if o.Congestion == "" {
		return IperfResult{}, errors.New("iperf3: no congestion control given; name one, such as cubic")
	}
	stop, err := to.serveIperf(ctx)
	if err != nil {
		return IperfResult{}, err
	}
	defer stop()
	report, err := h.Run(ctx, "iperf3", "--json", "--client", to.Addr.String(), "--connect-timeout", "5000",
		"--congestion", o.Congestion, "--parallel", strconv.Itoa(cmp.Or(o.Flows, 1)),
		"--time", strconv.Itoa(cmp.Or(o.Seconds, 1)), "--omit", strconv.Itoa(o.WarmUpSeconds))
	if len(report) == 0 && err != nil {
		return IperfResult{}, err
	}
	return parseIperf(report) // which explains a failure better than the exit status
}

// serveIperf starts a server and returns once it listens.
func (h Host) serveIperf(ctx context.Context) (stop func(), err error) {
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, "iperf3", "--server", "--bind", h.Addr.String(), "--interval", "0", "--forceflush")
	cmd.Stderr = &stderr
	stdout, err := cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := h.Start(cmd); err != nil {
		return nil, fmt.Errorf("start the iperf3 server: %w; install it with 'apt-get install iperf3'", err)
	}
	stop = func() {
		_ = cmd.Process.Kill() // it may have ended already
		_ = cmd.Wait()
	}
	for lines := bufio.NewScanner(stdout); lines.Scan(); {
		if strings.Contains(lines.Text(), "listening") {
			go func() { _, _ = io.Copy(io.Discard, stdout) }()
			return stop, nil
		}
	}
	stop()
	return nil, fmt.Errorf("the iperf3 server ended before it listened: %s", oneLine(stderr.String()))
}

func parseIperf(text []byte) (IperfResult, error) {
	var report struct {
		Error string `json:"error"`
		End   struct {
			Sent struct {
				Retransmits int `json:"retransmits"`
			} `json:"sum_sent"`
			Received *struct {
				BitsPerSecond float64 `json:"bits_per_second"`
			} `json:"sum_received"`
			Congestion string `json:"sender_tcp_congestion"`
		} `json:"end"`
	}
	if err := json.NewDecoder(bytes.NewReader(text)).Decode(&report); err != nil {
		return IperfResult{}, fmt.Errorf("read iperf3's report: %w", err)
	}
	if report.Error != "" || report.End.Received == nil {
		return IperfResult{}, fmt.Errorf("iperf3: %s", cmp.Or(report.Error, "its report has no totals"))
	}
	return IperfResult{
		Goodput:     units.Rate(report.End.Received.BitsPerSecond),
		Retransmits: report.End.Sent.Retransmits,
		Congestion:  report.End.Congestion,
	}, nil
}
