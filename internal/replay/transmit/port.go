package transmit

import (
	"context"
	"errors"
	"fmt"
	"time"

	"go.uber.org/zap"

	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/nic"
)

const (
	buffers = 8192
	// linkWait is how long a link may take to negotiate.
	linkWait = 10 * time.Second
)

// A Port is a Pacer on a device of its own. Its owner must call Close.
type Port struct {
	*Pacer
	devices *nic.Set
}

// Open takes a device as fwd would, and waits for its link.
func Open(ctx context.Context, spec nic.Spec, process config.Process, log *zap.Logger) (*Port, error) {
	devices, err := nic.Open(nic.Options{Ports: []nic.Spec{spec}, Cores: []int{-1}, Buffers: buffers, EALArgs: process.EAL, MTU: process.MTU, Log: log})
	if err != nil {
		return nil, err
	}
	p := &Port{devices: devices}
	if err = p.awaitLink(ctx, spec); err == nil {
		p.Pacer, err = NewPacer(ctx, devices.Devices[0], devices.Pools[0])
	}
	if err != nil {
		return nil, errors.Join(err, devices.Close())
	}
	p.enterThread = devices.EnterThread
	return p, nil
}

func (p *Port) awaitLink(ctx context.Context, spec nic.Spec) error {
	for end := time.Now().Add(linkWait); ctx.Err() == nil; time.Sleep(50 * time.Millisecond) {
		if status, err := p.devices.Devices[0].Status(); err != nil || status.Up {
			return err
		}
		if time.Now().After(end) {
			return fmt.Errorf("%s has had no link for %v; check its cable, or set its peer up", spec.Device, linkWait)
		}
	}
	return nil
}

// Close leaves the device as Open found it.
func (p *Port) Close() error { return p.devices.Close() }

// Summary describes the counts in a line.
func (c Counts) Summary() string {
	return fmt.Sprintf("%d packets, %d of them over %v late; lateness p50 %.3f ms, p99 %.3f ms, max %.3f ms",
		c.Sent, c.Late, Late, c.Lateness.P50, c.Lateness.P99, c.Lateness.Max)
}

// Warnings has a line for each way in which what was sent differs from the capture.
func (c Counts) Warnings() (lines []string) {
	for _, kind := range []struct {
		count uint64
		text  string
	}{
		{c.Padded, "were captured in part, and padded with zeros; a receiver will find their TCP or UDP checksums wrong"},
		{c.TooBig, "were too long for the device, and not sent; raise its MTU, or capture with offloads off"},
		{c.NotEthernet, "were neither Ethernet nor IP, and not sent"},
		{c.Lost, "were discarded by the device; check its MTU and its link"},
		{c.Unsent, "had left the queue, and were not yet due when the replay was stopped"},
	} {
		if kind.count > 0 {
			lines = append(lines, fmt.Sprintf("%d packets %s", kind.count, kind.text))
		}
	}
	return lines
}
