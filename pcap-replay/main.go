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
	"github.com/remfwd/remfwd/internal/testbed/traffic"
	"github.com/remfwd/remfwd/internal/units"
)

func main() { cli.Main(newCommand()) }

type options struct {
	job.Job
	config cli.ConfigFlags
}

func newCommand() *cobra.Command {
	var o options
	cmd := &cobra.Command{
		Use:   "pcap-replay [FILE|-]...",
		Short: "Play a capture through the forwarder's queue",
		Long: `Play a pcap or pcapng capture through the forwarder's queue, and report what was
marked, dropped and delayed. Several files are merged by time. With no FILE, play
a built-in sample. With no rate, pick one that congests the capture.

Time is virtual: the same input and seed give the same bytes. The recorded
senders do not slow down when they are marked or dropped: a replay is open-loop.
For senders that react, use 'bench sim'.`,
		Example: `  pcap-replay
  pcap-replay trace.pcap --rate 20mbit --aqm red -o marked.pcap
  pcap-replay trace.pcap --rate 1gbit --load 120% --loop 10 --json
  pcap-replay monday-*.pcap --duration 30s
  pcap-replay trace.pcap --aqm rem,red,ddred --report report.html
  pcap-replay trace.pcap --isolation flows --flows
  pcap-replay trace.pcap --rate 1gbit --set subscriber_file=ShapedDevices.csv
  zcat trace.pcap.gz | pcap-replay - --set rem.gamma=0.01
  pcap-replay --realtime --loop 0     # and meanwhile: ctl set aqm red`,
		Args: cobra.ArbitraryArgs,
		RunE: func(cmd *cobra.Command, args []string) error {
			o.Inputs = args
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
	flags := cmd.Flags()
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
	flags.StringVar(&o.CSV, "csv", "", "write a time series to `FILE`, a row for each AQM and interval")
	flags.StringVar(&o.Page, "report", "", "write a page of charts to `FILE.html`")
	flags.Lookup("aqm").Usage += "; a list, such as rem,red, compares them"
	flags.BoolVar(&o.Realtime, "realtime", false, "follow the wall clock, and serve ctl and metrics")
	flags.StringVar(&o.Socket, "socket", "", "with --realtime, serve ctl at `PATH`")
	flags.StringVar(&o.Metrics, "metrics", "", "with --realtime, serve Prometheus metrics at `ADDR`, such as localhost:9100")
	return cmd
}

func (o *options) run(ctx context.Context, cmd *cobra.Command) error {
	configs, err := o.loadConfigs()
	if err != nil {
		return err
	}
	o.Sample = traffic.Sample
	o.Stdin, o.Stdout, o.Stderr = cmd.InOrStdin(), cmd.OutOrStdout(), cmd.ErrOrStderr()
	o.Notify = func(format string, args ...any) {
		cmd.PrintErrf("%s: %s\n", cmd.Name(), cli.Plain(units.ClipMessage(fmt.Sprintf(format, args...))))
	}
	if governing := configs[0].Settings(replay.OutPort).AQM; len(configs) > 1 && governing == configs[1].Settings(replay.OutPort).AQM {
		o.Notify("port.%s.aqm overrides --aqm, so every run is under %s; remove that key to compare", replay.OutPort, governing)
	}
	if err := o.loadSubscribers(configs[0]); err != nil {
		return err
	}
	return o.Run(ctx, configs)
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
	if err == nil {
		c, err = downloadUnlessSet(c)
	}
	return c, cli.Usage(err)
}
