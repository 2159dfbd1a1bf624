// Package bbr compares the simulator's BBR with Linux's, beside CUBIC in a tail-drop queue.
package bbr

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/remfwd/remfwd/internal/bench/launch"
	"github.com/remfwd/remfwd/internal/bench/live"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/sim"
	"github.com/remfwd/remfwd/internal/sim/scenario"
	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/units"
)

const (
	flowsEach = 2
	seeds     = 5
	// WarmUp outlasts BBR's first look for the least round trip.
	WarmUp = 15 * time.Second
)

// A Link is a bottleneck, and the path's round trip without its queue.
type Link struct {
	Rate  units.Rate    `json:"rate_bps"`
	RTT   time.Duration `json:"rtt_ns"`
	Limit int           `json:"limit_packets"`
}

// Links hold half, one, four and sixteen times what their paths do.
var Links = []Link{
	{20 * units.Mbit, 40 * time.Millisecond, 33}, {50 * units.Mbit, 20 * time.Millisecond, 83},
	{20 * units.Mbit, 40 * time.Millisecond, 264}, {10 * units.Mbit, 20 * time.Millisecond, 264},
}

// Figures are means after the warm-up.
type Figures struct {
	Share   float64 `json:"bbr_share"` // of the goodput
	DelayMs float64 `json:"delay_ms"`  // in the queue
}

// A Trial is one link, both ways of measuring it.
type Trial struct {
	Link
	Linux     Figures `json:"linux"`
	Simulated Figures `json:"simulated"`
}

// Cells returns the trial's row.
func (t Trial) Cells() []string {
	percent := func(share float64) string { return fmt.Sprintf("%.1f%%", 100*share) }
	return []string{
		t.Rate.String(), t.RTT.String(), fmt.Sprint(t.Limit),
		percent(t.Linux.Share), percent(t.Simulated.Share), fmt.Sprintf("%.2f", t.Simulated.Share/t.Linux.Share),
		fmt.Sprintf("%.1f", t.Linux.DelayMs), fmt.Sprintf("%.1f", t.Simulated.DelayMs), fmt.Sprintf("%.2f", t.Simulated.DelayMs/t.Linux.DelayMs),
	}
}

// Measure runs Linux's senders through a fwd on all the links at once, and then simulates each.
func Measure(ctx context.Context, fwd string, length time.Duration) (l live.Listing[Trial], err error) {
	trials := make([]Trial, len(Links))
	group, running := errgroup.WithContext(ctx)
	for i, link := range Links {
		group.Go(func() (err error) {
			trials[i].Link = link
			trials[i].Linux, err = link.onLinux(running, fwd, length)
			return err
		})
	}
	err = group.Wait()
	for i := 0; i < len(trials) && err == nil; i++ {
		trials[i].Simulated, err = trials[i].Simulate(ctx, length)
	}
	if err != nil {
		return l, err
	}
	return live.Listing[Trial]{
		Method: fmt.Sprintf("%d BBR and %[1]d CUBIC flows share a tail-drop queue for %v, of which the first %v is left out.\n"+
			"Linux's cross fwd on veth, with offloads off. The simulated figures are means over %d seeds.", flowsEach, length, WarmUp, seeds),
		Header: []string{"rate", "rtt", "limit", "BBR's share: Linux", "simulated", "ratio", "delay (ms): Linux", "simulated", "ratio"},
		Trials: trials,
	}, nil
}

// Simulate returns the mean of several seeds.
func (l Link) Simulate(ctx context.Context, length time.Duration) (mean Figures, err error) {
	text := fmt.Sprintf("duration = '%v'\nreport_every = '%[1]v'\npacket_size = %d\n[[link]]\nbetween = ['a', 'b']\nrate = '%v'\naqm = 'droptail'\nlimit = %d\n",
		units.FormatDuration(length), int64(lab.FullFrame), l.Rate, l.Limit)
	for _, source := range []sim.Source{sim.BBR, sim.CUBIC} {
		text += fmt.Sprintf("[[flows]]\nfrom = 'a'\nto = 'b'\nsource = '%s'\nrtt = '%v'\ncount = %d\nspread = '10ms'\n", source, l.RTT, flowsEach)
	}
	s, err := scenario.Parse("bbr", []byte(text))
	for seed := uint64(1); seed <= seeds && err == nil; seed++ {
		s.Seed, s.WarmUp = seed, WarmUp
		err = sim.Run(ctx, s, func(p sim.Period) error {
			if !p.WarmUp {
				mean.Share, mean.DelayMs = mean.Share+p.Flows[0].Share/seeds, mean.DelayMs+p.Links[0].Delay.Mean/seeds
			}
			return nil
		})
	}
	return mean, err
}

func (l Link) onLinux(ctx context.Context, program string, length time.Duration) (f Figures, err error) {
	dir, err := launch.Scratch()
	if err != nil {
		return f, err
	}
	defer os.RemoveAll(dir)
	line, err := lab.NewLine(lab.LinkOptions{})
	if err != nil {
		return f, err
	}
	defer func() { err = errors.Join(err, line.Close()) }()
	fwd, err := launch.StartFwd(ctx, line.Middle, dir, program, "back=packet:"+lab.MiddleToClient, "forth=packet:"+lab.MiddleToServer,
		"--aqm", "droptail", "--set", "port.forth.rate="+l.Rate.String(), "--set", fmt.Sprint("port.forth.limit=", l.Limit), "--set", "port.back.delay="+l.RTT.String())
	if err != nil {
		return f, fmt.Errorf("fwd: %w", err)
	}
	defer fwd.Stop()
	var streams []*lab.TCPStream // BBR's are the even ones
	for i := range 2 * flowsEach {
		stream, err := line.Client.Dial(ctx, line.Server, []string{"bbr", "cubic"}[i%2])
		if err != nil {
			return f, err
		}
		defer stream.Close()
		streams = append(streams, stream)
	}
	for _, stream := range streams {
		stream.Start()
	}
	var received [2]units.Bytes
	var counts [2]stats.Snapshot
	for look, wait := range []time.Duration{WarmUp, length - WarmUp} {
		if err := lab.Sleep(ctx, wait); err != nil {
			return f, err
		}
		for i, stream := range streams {
			received[i%2] += units.Bytes(2*look-1) * stream.Received() // the second look less the first
		}
		if counts[look], err = fwd.Control.Stats(ctx); err != nil {
			return f, err
		}
	}
	was, is := counts[0].Ports[1], counts[1].Ports[1]
	waited := is.Delay.Mean*float64(is.TxPackets) - was.Delay.Mean*float64(was.TxPackets)
	return Figures{float64(received[0]) / float64(received[0]+received[1]), waited / float64(is.TxPackets-was.TxPackets)}, nil
}
