// Package live measures Linux TCP through a bottleneck, which is fwd or the
// kernel's bridge with tbf: goodput by iperf3, and delay under that load by ping.
//
// Each trial has namespaces of its own from package lab, with offloads left on.
package live

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/remfwd/remfwd/internal/bench/launch"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/units"
)

// WarmUpSeconds are left out of a result, which so runs from the fifth second on.
const WarmUpSeconds = 4

const (
	congestionControl = "cubic"
	pingsPerSecond    = 20
	// grace is how long a trial may overrun before it counts as stuck.
	grace = 20 * time.Second
)

// TBF stands for the kernel's bridge and shaper, in place of an AQM's name.
const TBF = "tbf"

// A Trial is one transfer through one bottleneck.
type Trial struct {
	AQM string // one of fwd's, or TBF
	ECN bool
}

func (t Trial) String() string {
	if t.ECN {
		return t.AQM + " with ECN"
	}
	return t.AQM
}

// A Setup is what trials have in common.
type Setup struct {
	Fwd      string   // the program's path
	Dir      string   // for scratch files
	Settings []string // KEY=VALUE, for fwd
	Rate     units.Rate
	Flows    int
	Seconds  int // in all; more than WarmUpSeconds
}

// A Result is what the hosts saw of a trial.
type Result struct {
	Trial
	Transfer   lab.IperfResult // after the warm-up
	Pings      lab.PingResult  // all of them
	Loaded     lab.PingResult  // those after the warm-up
	Start      time.Time
	ReceivedCE int64          // by the server's kernel
	Stats      stats.Snapshot // fwd's, at its exit
}

// Check returns what this machine or user lacks for a trial.
func Check() error {
	for _, tool := range [][2]string{{"iperf3", "iperf3"}, {"ping", "iputils-ping"}} {
		if _, err := exec.LookPath(tool[0]); err != nil {
			return fmt.Errorf("%s is not installed; run 'apt-get install %s'", tool[0], tool[1])
		}
	}
	probe, err := lab.NewNamespace("probe")
	if err != nil {
		return err
	}
	return probe.Close()
}

// Run makes one trial. No process or namespace outlives it.
func (s Setup) Run(ctx context.Context, t Trial) (r Result, err error) {
	ctx, cancel := context.WithTimeout(ctx, s.duration()+grace)
	defer cancel()
	line, err := lab.NewLine(lab.LinkOptions{Offloads: true})
	if err != nil {
		return r, err
	}
	defer func() { err = errors.Join(err, line.Close()) }()
	if err := line.SetECN(t.ECN); err != nil {
		return r, err
	}
	_ = line.Prioritize() // without the right to, the figures are only noisier
	r.Trial = t
	if t.AQM != TBF {
		err = s.throughFwd(ctx, line, &r)
	} else if err = line.Bridge(s.Rate); err == nil {
		err = s.measure(ctx, line, &r)
	}
	return r, err
}

func (s Setup) duration() time.Duration { return time.Duration(s.Seconds) * time.Second }

func (s Setup) throughFwd(ctx context.Context, line *lab.Line, r *Result) error {
	args := []string{lab.MiddleToClient, lab.MiddleToServer, "--rate", s.Rate.String(), "--aqm", r.AQM}
	for _, setting := range s.SettingsFor(r.AQM) {
		args = append(args, "--set", setting)
	}
	fwd, err := launch.StartFwd(ctx, line.Middle, s.Dir, s.Fwd, args...)
	if err != nil {
		return fmt.Errorf("fwd: %w", err)
	}
	measureErr := s.measure(ctx, line, r)
	if r.Stats, err = fwd.FinalStats(); err != nil {
		return fmt.Errorf("fwd: %w", err) // which explains a failed transfer too
	}
	return measureErr
}

// SettingsFor returns what fwd is given beside an AQM's name and the rate.
func (s Setup) SettingsFor(aqm string) []string {
	if aqm == "rem-enhanced" { // it must be told the round trip, which here is all queue
		return append([]string{"rem.rtts=5ms:1"}, s.Settings...)
	}
	return s.Settings
}

func (s Setup) measure(ctx context.Context, line *lab.Line, r *Result) error {
	r.Start = time.Now()
	both, ctx := errgroup.WithContext(ctx)
	both.Go(func() (err error) {
		r.Transfer, err = line.Client.Iperf(ctx, line.Server, lab.IperfOptions{
			Congestion: congestionControl, Flows: s.Flows, WarmUpSeconds: WarmUpSeconds, Seconds: s.Seconds - WarmUpSeconds,
		})
		return err
	})
	both.Go(func() (err error) {
		r.Pings, err = line.Client.Ping(ctx, line.Server, lab.PingOptions{Count: s.Seconds * pingsPerSecond, Interval: time.Second / pingsPerSecond})
		return err
	})
	if err := both.Wait(); err != nil {
		return err
	}
	r.Loaded = r.Pings.Between(r.Start.Add(WarmUpSeconds*time.Second), r.Start.Add(s.duration()))
	counters, err := line.Server.Counters()
	r.ReceivedCE = counters["IpExtInCEPkts"]
	return cmp.Or(err, r.check())
}

func (r Result) check() error {
	switch {
	case r.Transfer.Congestion != congestionControl:
		return fmt.Errorf("the sender used %q; run 'modprobe tcp_%s'", r.Transfer.Congestion, congestionControl)
	case len(r.Loaded.RTTs) == 0:
		return errors.New("no ping was answered after the warm-up; give more --seconds")
	}
	return nil
}
