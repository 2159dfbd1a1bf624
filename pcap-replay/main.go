// Pcap-replay plays a capture through the forwarder's queue, and reports what
// was marked, dropped and delayed.
//
// The work is done in internal/replay, on files that internal/capture reads
// and writes. The built-in sample comes from internal/testbed/traffic.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/remfwd/remfwd/internal/cli"
	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/replay"
)

func main() { cli.Main(newCommand()) }

type options struct {
	config          cli.ConfigFlags
	input, output   string
	csv, page       string
	pace            replay.Pace
	seed            uint64
	json, realtime  bool
	socket, metrics string
}

func newCommand() *cobra.Command {
	var o options
	cmd := &cobra.Command{
		Use:   "pcap-replay [FILE|-]",
		Short: "Play a capture through the forwarder's queue",
		Long: `Play a pcap or pcapng capture through the forwarder's queue, and report what was
marked, dropped and delayed. With no FILE, play a built-in sample. With no rate,
pick one that congests the capture.

Time is virtual: the same input and seed give the same bytes. The recorded
senders do not slow down when they are marked or dropped: a replay is open-loop.
For senders that react, use 'bench sim'.`,
		Example: `  pcap-replay
  pcap-replay trace.pcap --rate 20mbit --aqm red -o marked.pcap
  pcap-replay trace.pcap --rate 1gbit --load 1.2 --loop 10 --json
  pcap-replay trace.pcap --aqm rem,red,ddred --report report.html
  zcat trace.pcap.gz | pcap-replay - --set rem.gamma=0.01
  pcap-replay --realtime --loop 0     # and meanwhile: ctl set aqm red`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 1 {
				o.input = args[0]
			}
			if err := o.check(cmd, args); err != nil {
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
	flags.StringVarP(&o.output, "output", "o", "", "write the packets that leave to `FILE` (.pcap or .pcapng; - for standard output)")
	flags.Float64Var(&o.pace.Speed, "speed", 0, "play `X` times as fast as recorded")
	flags.Float64Var(&o.pace.Load, "load", 0, "scale time so that the mean offered load is `X` times the rate")
	flags.IntVar(&o.pace.Loops, "loop", 1, "play the capture `N` times; 0 is endless")
	flags.Uint64Var(&o.seed, "seed", 1, "seed the random marks and drops with `N`")
	flags.BoolVar(&o.json, "json", false, "print the statistics as JSON, a line for each AQM")
	flags.StringVar(&o.csv, "csv", "", "write a time series to `FILE`, a row for each AQM and interval")
	flags.StringVar(&o.page, "report", "", "write a page of charts to `FILE.html`")
	flags.Lookup("aqm").Usage += "; a list, such as rem,red, compares them"
	flags.BoolVar(&o.realtime, "realtime", false, "follow the wall clock, and serve ctl and metrics")
	flags.StringVar(&o.socket, "socket", "", "with --realtime, serve ctl at `PATH`")
	flags.StringVar(&o.metrics, "metrics", "", "with --realtime, serve Prometheus metrics at `ADDR`, such as localhost:9100")
	return cmd
}

// check refuses flags that are out of range or contradict each other.
func (o *options) check(cmd *cobra.Command, args []string) error {
	const least, most = 1e-9, 1e9
	given := cmd.Flags().Changed
	for name, factor := range map[string]float64{"speed": o.pace.Speed, "load": o.pace.Load} {
		if inRange := factor >= least && factor <= most; given(name) && !inRange {
			return fmt.Errorf("--%s %g is out of range; give a number from %g to %g, such as 1.2", name, factor, least, most)
		}
	}
	switch {
	case len(args) == 1 && o.input == "":
		return errors.New("the file name is empty; name a capture, or leave it out to play the sample")
	case given("speed") && given("load"):
		return errors.New("--speed and --load both set the pace; give one of them")
	case o.pace.Loops < 0:
		return fmt.Errorf("--loop %d is out of range; give a count, or 0 for endless", o.pace.Loops)
	case !o.realtime && (given("socket") || given("metrics")):
		return errors.New("--socket and --metrics serve a replay that follows the wall clock; add --realtime")
	case sameFile(o.input, o.output):
		return fmt.Errorf("-o %s would overwrite the input; name another file", o.output)
	}
	return cmp.Or(o.checkComparison(), o.checkPaths(given))
}

func sameFile(input, output string) bool {
	in, inErr := os.Stat(input)
	if input == "-" {
		in, inErr = os.Stdin.Stat()
	}
	out, outErr := os.Stat(output)
	return inErr == nil && outErr == nil && in.Mode().IsRegular() && os.SameFile(in, out)
}

func (o *options) loadConfig() (*config.Config, error) {
	c, err := o.config.Load()
	if err == nil {
		c, err = c.WithPorts(replay.InPort, replay.OutPort)
	}
	return c, cli.Usage(err)
}
