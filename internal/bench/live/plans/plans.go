// Package plans measures what a subscriber's ping gains while Linux senders fill
// its plan, or its neighbours fill its tower.
package plans

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"time"

	"github.com/remfwd/remfwd/internal/bench/launch"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/testbed/billing"
	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/units"
)

const (
	flows      = 128
	neighbors  = 16
	floodTimes = 2  // the tower's rate
	ample      = 10 // times the bottleneck's rate, for what must not limit

	pingInterval = 10 * time.Millisecond
	idlePings    = 50
	// grace is how long a trial may overrun before it counts as stuck.
	grace = 20 * time.Second
)

// A Trial is one load on a subscriber, who pings meanwhile.
type Trial struct {
	Name     string
	tower    bool // the neighbours download, and not the subscriber
	udp, ecn bool
	fifo     bool // the plans have no flow queues, which shows what the load can do
}

// The trials.
var (
	OwnFlows       = Trial{Name: "own flows"}
	OwnFlowsECN    = Trial{Name: "own flows, with ECN", ecn: true}
	OwnFlowsFIFO   = Trial{Name: "own flows, sqm none", fifo: true}
	NeighborsFlows = Trial{Name: "neighbours' flows", tower: true}
	NeighborsFlood = Trial{Name: "neighbours' UDP flood", tower: true, udp: true}
)

// A Setup is what trials have in common.
type Setup struct {
	Fwd      string     // the program's path
	Settings []string   // KEY=VALUE, for fwd
	Rate     units.Rate // of each plan, and of the tower when it is to fill

	WarmUpSeconds, Seconds int // Seconds includes the warm-up
}

// A Result is what the hosts saw of a trial, after the warm-up.
type Result struct {
	Trial
	Goodput      units.Rate
	Idle, Loaded lab.PingResult
	Final        stats.Snapshot // fwd's, at its exit
}

// Measure runs every trial, and finds fwd if s names none. With an error it returns those that finished.
func (s Setup) Measure(ctx context.Context, progress io.Writer) (results Results, err error) {
	if s.Fwd == "" {
		dir, err := launch.Scratch()
		if err != nil {
			return results, err
		}
		defer os.RemoveAll(dir)
		if s.Fwd, err = launch.FindFwd(ctx, launch.AnyBuild, dir, progress); err != nil {
			return results, err
		}
	}
	results.Setup = s
	trials := []Trial{OwnFlows, OwnFlowsECN, OwnFlowsFIFO, NeighborsFlows, NeighborsFlood}
	for i, trial := range trials {
		_, _ = fmt.Fprintf(progress, "%d of %d: %s, %d s\n", i+1, len(trials), trial.Name, s.Seconds)
		result, err := s.Run(ctx, trial)
		if err != nil {
			return results, fmt.Errorf("%s: %w", trial.Name, err)
		}
		results.Trials = append(results.Trials, result)
	}
	return results, nil
}

// Run makes one trial. No process or namespace outlives it.
func (s Setup) Run(ctx context.Context, t Trial) (r Result, err error) {
	ctx, cancel := context.WithTimeout(ctx, time.Duration(s.Seconds)*time.Second+grace)
	defer cancel()
	dir, err := launch.Scratch()
	if err != nil {
		return r, err
	}
	defer os.RemoveAll(dir)
	line, err := lab.NewLine(lab.LinkOptions{Offloads: true})
	if err != nil {
		return r, err
	}
	defer func() { err = errors.Join(err, line.Close()) }()
	_ = line.Prioritize() // without the right to, the figures are only noisier
	files := billing.In(dir)
	homes, err := addHomes(line)
	if err := errors.Join(err, line.SetECN(t.ecn), s.write(files, t, homes)); err != nil {
		return r, err
	}
	args := []string{"wan=" + lab.MiddleToClient, "lan=" + lab.MiddleToServer, "--rate", (ample * s.Rate).String()}
	for _, setting := range append(files.Settings("lan", "wan"), s.Settings...) {
		args = append(args, "--set", setting)
	}
	fwd, err := launch.StartFwd(ctx, line.Middle, dir, s.Fwd, args...)
	if err != nil {
		return r, fmt.Errorf("fwd: %w", err)
	}
	r, measureErr := s.measure(ctx, t, line.Client, homes)
	if r.Final, err = fwd.FinalStats(); err != nil {
		return r, fmt.Errorf("fwd: %w", err) // which explains a failed transfer too
	}
	return r, measureErr
}

// addHomes returns the subscriber and then its neighbours, all addresses of the line's server.
func addHomes(line *lab.Line) ([]lab.Host, error) {
	homes := []lab.Host{line.Server}
	for i := range neighbors {
		home := lab.Host{Namespace: line.Server.Namespace, Addr: homes[i].Addr.Next()}
		if err := home.AddAddress(lab.ServerInterface, netip.PrefixFrom(home.Addr, 24)); err != nil {
			return nil, err
		}
		homes = append(homes, home)
	}
	return homes, nil
}

func (s Setup) write(files billing.Files, t Trial, homes []lab.Host) error {
	both := func(rate units.Rate) billing.Rates { return billing.Rates{Down: rate, Up: rate} }
	tower := billing.Node{Rates: both(ample * s.Rate)}
	if t.tower {
		tower.Rates = both(s.Rate)
	}
	var subscribers []billing.Subscriber
	for i, home := range homes {
		subscribers = append(subscribers,
			billing.Subscriber{ID: strconv.Itoa(i), Node: "Tower", IPv4: home.Addr, Min: both(s.Rate / 50), Max: both(s.Rate), FIFO: t.fifo})
	}
	return files.Write(billing.Nodes{"Site": {Rates: both(ample * s.Rate), Children: billing.Nodes{"Tower": tower}}}, slices.Values(subscribers))
}

func (s Setup) measure(ctx context.Context, t Trial, internet lab.Host, homes []lab.Host) (r Result, err error) {
	r.Trial = t
	if r.Idle, err = homes[0].Probe(ctx, internet, idlePings, pingInterval); err != nil {
		return r, err
	}
	if len(r.Idle.RTTs) == 0 {
		return r, errors.New("no ping crossed fwd while it was idle")
	}
	var l load
	defer l.close()
	switch {
	case t.udp:
		err = l.flood(internet, homes[1:], floodTimes*s.Rate)
	case t.tower:
		err = l.download(ctx, internet, homes[1:])
	default:
		err = l.download(ctx, internet, homes[:1])
	}
	if err == nil {
		err = lab.Sleep(ctx, time.Duration(s.WarmUpSeconds)*time.Second)
	}
	if err != nil {
		return r, err
	}
	const mostPings = 60_000
	window := time.Duration(s.Seconds-s.WarmUpSeconds) * time.Second
	count := min(window/pingInterval, mostPings)
	began, before := time.Now(), l.received()
	r.Loaded, err = homes[0].Probe(ctx, internet, uint16(count), window/count)
	r.Goodput = units.Rate(8 * float64(l.received()-before) / time.Since(began).Seconds())
	if err == nil && len(r.Loaded.RTTs) == 0 {
		err = errors.New("no ping was answered under load")
	}
	return r, err
}
