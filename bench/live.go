package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"slices"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/remfwd/remfwd/internal/bench/live"
	"github.com/remfwd/remfwd/internal/cli"
	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
)

type liveFlags struct {
	live.Setup
	aqms               []string
	rate, report, docs string
}

func liveCommand() *cobra.Command {
	var f liveFlags
	cmd := &cobra.Command{
		Use:   "live",
		Short: "Measure Linux TCP's goodput and ping through fwd, beside the kernel's tbf",
		Long: `Run iperf3 and ping through fwd with each AQM, with ECN and without, and through the
kernel's bridge with tbf. It makes its own network namespaces, and touches none of the
machine's interfaces. It needs root, iperf3 and ping. Use an idle machine.`,
		Example: `  sudo bench live --aqm rem
  sudo bench live --aqm all --report live.html
  sudo bench live --rate 20mbit --flows 4 --set delay=20ms`,
		Version: cli.Version(),
		Args:    cobra.NoArgs,
		RunE:    f.run,
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&f.aqms, "aqm", []string{"rem", "pi2", "codel", "red", "droptail"}, "try these `AQMS`, separated by commas, or all")
	flags.StringVar(&f.rate, "rate", "100mbit", "the bottleneck's `RATE`")
	flags.IntVar(&f.Seconds, "seconds", 15, "run each transfer for `N` seconds, warm-up included")
	flags.IntVar(&f.Flows, "flows", 8, "send `N` CUBIC flows")
	flags.StringArrayVar(&f.Settings, "set", nil, "give fwd `KEY=VALUE`; repeatable")
	flags.StringVar(&f.Fwd, "fwd", "", "`PATH` of fwd (default: beside bench, on $PATH, or built from this checkout)")
	flags.StringVar(&f.report, "report", "", "also write a report to `FILE.html`")
	flags.StringVar(&f.docs, "docs", "", "also write the README's plot, img/live.svg, into `DIR`")
	return cmd
}

func (f *liveFlags) run(cmd *cobra.Command, _ []string) error {
	if err := f.check(); err != nil {
		return cli.Usage(err)
	}
	if err := live.Check(); err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	results, err := f.Measure(ctx, f.aqms, cmd.ErrOrStderr())
	if len(results.Trials) > 0 { // those that finished, even if a later one did not
		if _, err := io.WriteString(cmd.OutOrStdout(), results.Text()); err != nil {
			return err
		}
	}
	if ctx.Err() != nil {
		return errors.New("interrupted")
	}
	if err == nil && f.report != "" {
		err = results.Page().Save(f.report)
	}
	if err == nil && f.docs != "" {
		err = results.WriteDocs(f.docs)
	}
	return err
}

// check finds mistakes before the first trial, not in the middle.
func (f *liveFlags) check() (err error) {
	const maxFlows, maxSeconds = 128, 3600 // iperf3 takes no more flows
	if f.Rate, err = config.Rate()(f.rate); err != nil {
		return fmt.Errorf("--rate: %w", err)
	}
	if slices.Equal(f.aqms, []string{"all"}) {
		f.aqms = nil
		for _, aqm := range qdisc.Algorithms() {
			f.aqms = append(f.aqms, string(aqm))
		}
	}
	_, missing := exec.LookPath(f.Fwd)
	switch {
	case f.Seconds <= live.WarmUpSeconds || f.Seconds > maxSeconds:
		return fmt.Errorf("--seconds: %d is out of range; give %d to %d", f.Seconds, live.WarmUpSeconds+1, maxSeconds)
	case f.Flows < 1 || f.Flows > maxFlows:
		return fmt.Errorf("--flows: %d is out of range; give 1 to %d", f.Flows, maxFlows)
	case f.Fwd != "" && missing != nil:
		return fmt.Errorf("--fwd: %q is not a program; name the bin/fwd that 'make' builds", f.Fwd)
	case f.docs != "" && !slices.Contains(f.aqms, "rem"):
		return errors.New("--docs plots REM beside tbf; add rem to --aqm")
	}
	for i, aqm := range f.aqms {
		if aqm == "" || slices.Contains(f.aqms[:i], aqm) {
			return errors.New("--aqm: a name is empty or repeated; name each AQM once")
		}
		if _, err := (&cli.ConfigFlags{Set: f.SettingsFor(aqm), AQM: aqm, Rate: f.rate}).Load(); err != nil {
			return err
		}
	}
	return checkOutputs(f.report, f.docs)
}
