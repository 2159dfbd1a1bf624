// Pcap-replay plays a capture through the forwarder's queue, and reports what
// was marked, dropped and delayed.
//
// The work is done in internal/replay/job, on files that internal/capture
// reads and writes. The built-in sample comes from internal/testbed/traffic.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/remfwd/remfwd/internal/cli"
	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/replay"
	"github.com/remfwd/remfwd/internal/replay/job"
	"github.com/remfwd/remfwd/internal/study"
	"github.com/remfwd/remfwd/internal/subscriber"
	"github.com/remfwd/remfwd/internal/testbed/traffic"
)

func main() { cli.Main(newCommand()) }

type options struct {
	job.Job
	config   cli.ConfigFlags
	study    study.Flags
	to       string
	networks networks
}

func newCommand() *cobra.Command {
	o := options{networks: networks{byFiles: map[config.Subscribers]*subscriber.Network{}}}
	cmd := &cobra.Command{
		Use:   "pcap-replay [FILE|-]...",
		Short: "Play a capture through the forwarder's queue",
		Long: `Play a pcap or pcapng capture through the forwarder's queue, and report what was
marked, dropped and delayed. Several files are merged by time. With no FILE, play
a built-in sample. With no rate, pick one that congests the capture.

Time is virtual: the same input and seed give the same bytes. The recorded
senders do not slow down when they are marked or dropped: a replay is open-loop.
For senders that react, use 'bench sim'.

With --vary or --seeds, make a study: a row for each combination, on all cores.
--vary takes any key, and load or speed.`,
		Example: `  pcap-replay
  pcap-replay trace.pcap --rate 20mbit --aqm red -o marked.pcap
  pcap-replay trace.pcap --rate 1gbit --load 120% --loop 10 --json
  pcap-replay monday-*.pcap --duration 30s
  pcap-replay trace.pcap --aqm rem,red,ddred --report report.html
  pcap-replay trace.pcap --aqm rem,red --vary rate=20mbit,40mbit --seeds 5 --report study.html
  pcap-replay trace.pcap --set rate_trace=lte.down --warm-up 2s --svg figures
  sudo pcap-replay trace.pcap --to eth1
  pcap-replay trace.pcap --isolation flows --flows
  pcap-replay trace.pcap --rate 1gbit --set subscriber_file=ShapedDevices.csv
  zcat trace.pcap.gz | pcap-replay - --set rem.gamma=0.01
  pcap-replay --realtime --loop 0     # and meanwhile: ctl set aqm red`,
		Args: cobra.ArbitraryArgs,
		RunE: func(cmd *cobra.Command, args []string) error {
			o.Inputs, o.WarmUp, o.SVG = args, o.study.WarmUp, o.study.SVG
			if err := o.check(cmd); err != nil {
				return cli.Usage(err)
			}
			ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
			defer stop()
			context.AfterFunc(ctx, stop) // a second signal kills
			return o.run(ctx, cmd)
		},
	}
	o.config.Register(cmd)
	o.study.Register(cmd)
	flags := cmd.Flags()
	flags.StringVar(&o.to, "to", "", "send the packets that leave out of `DEVICE`, on time; without a rate, shape nothing")
	flags.StringVarP(&o.Output, "output", "o", "", "write the packets that leave to `FILE` (.pcap or .pcapng; - for standard output)")
	flags.Var((*factor)(&o.Pace.Speed), "speed", "play `X` times as fast as recorded, such as 2x")
	flags.Var((*factor)(&o.Pace.Load), "load", "scale time so that the mean offered load is `X` times the rate, such as 1.2 or 120%")
	flags.Var(positiveDuration{(*cli.Duration)(&o.Pace.Duration)}, "duration", "offer packets for at most `TIME` of the replay, such as 30s")
	o.Memory = replay.DefaultMemory
	flags.Var((*memory)(&o.Memory), "memory", "let queued packets take `SIZE` of memory, shared equally among the AQMs")
	flags.IntVar(&o.Pace.Loops, "loop", 1, "play the capture `N` times; 0 is endless")
	flags.Uint64Var(&o.Seed, "seed", 1, "seed the random marks and drops with `N`")
	flags.BoolVar(&o.JSON, "json", false, "print the statistics as JSON, a line for each AQM")
	flags.BoolVar(&o.Flows, "flows", false, "add a table of the heaviest flows to the statistics and the report")
	flags.StringVar(&o.CSV, "csv", "", "write a time series to `FILE`, a row for each AQM and interval; in a study, a row for each run")
	flags.StringVar(&o.Report, "report", "", "write a page of charts to `FILE.html`")
	flags.Lookup("aqm").Usage += "; a list, such as rem,red, compares them"
	flags.BoolVar(&o.Realtime, "realtime", false, "follow the wall clock, and serve ctl and metrics")
	flags.StringVar(&o.Socket, "socket", "", "with --realtime, serve ctl at `PATH`")
	flags.StringVar(&o.Metrics, "metrics", "", "with --realtime, serve Prometheus metrics at `ADDR`, such as localhost:9100")
	return cmd
}

func (o *options) run(ctx context.Context, cmd *cobra.Command) error {
	o.Sample, o.Complete, o.Notify = traffic.Sample, o.complete, cli.NotifyOnce(cmd)
	o.Stdin, o.Stdout, o.Stderr = cmd.InOrStdin(), cmd.OutOrStdout(), cmd.ErrOrStderr()
	o.Origin = cli.Origin(cmd)
	configs, err := o.loadConfigs()
	if err != nil {
		return err
	}
	if governing := configs[0].Settings(replay.OutPort).AQM; len(configs) > 1 && governing == configs[1].Settings(replay.OutPort).AQM {
		o.Notify("port.%s.aqm overrides --aqm, so every run is under %s; remove that key to compare", replay.OutPort, governing)
	}
	if !o.study.IsStudy() {
		return o.Run(ctx, configs)
	}
	grid, err := o.study.Grid(o.algorithms(), o.Seed)
	if err != nil {
		return cli.Usage(err)
	}
	return o.Study(ctx, grid, configs[0], func(cell study.Cell) (*config.Config, replay.Pace, error) { return o.vary(configs[0], cell) })
}

// vary applies a cell, whose keys may also be the flags load and speed.
func (o *options) vary(base *config.Config, cell study.Cell) (c *config.Config, pace replay.Pace, err error) {
	var changes []config.Assignment
	pace = o.Pace
	for _, a := range cell {
		field := map[string]*float64{"load": &pace.Load, "speed": &pace.Speed}[a.Key]
		if field == nil {
			changes = append(changes, a)
		} else if err := (*factor)(field).Set(a.Value); err != nil {
			return nil, pace, fmt.Errorf("%s: %w", a.Key, err)
		} else if err := checkFactor(a.Key, *field); err != nil {
			return nil, pace, err
		}
	}
	if pace.Load != 0 && pace.Speed != 0 {
		return nil, pace, errTwoPaces
	}
	c, err = base.With(changes...)
	return c, pace, err
}

// algorithms returns the names in --aqm, or one empty name without it.
func (o *options) algorithms() []string {
	names := strings.Split(strings.ToLower(o.config.AQM), ",")
	for i, name := range names {
		names[i] = strings.TrimSpace(name)
	}
	return names
}

// loadConfigs returns a configuration for each AQM. They differ in nothing else.
func (o *options) loadConfigs() ([]*config.Config, error) {
	names := o.algorithms()
	first, err := o.loadConfig(names[0])
	if err != nil {
		return nil, err
	}
	configs := []*config.Config{first}
	for _, name := range names[1:] {
		c, err := first.With(config.Assignment{Key: "aqm", Value: name})
		if err != nil {
			return nil, cli.Usage(err)
		}
		configs = append(configs, c)
	}
	return configs, nil
}

func (o *options) loadConfig(algorithm string) (*config.Config, error) {
	flags := o.config
	flags.AQM = algorithm
	c, err := flags.Load()
	if err == nil {
		c, err = c.WithPorts(replay.InPort, replay.OutPort)
	}
	return c, cli.Usage(err)
}
