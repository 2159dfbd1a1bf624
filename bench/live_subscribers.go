package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/remfwd/remfwd/internal/bench/live"
	"github.com/remfwd/remfwd/internal/bench/live/plans"
	"github.com/remfwd/remfwd/internal/cli"
	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/units"
)

func (f *liveFlags) runSubscribers(ctx context.Context, cmd *cobra.Command) error {
	if err := f.checkSubscribers(cmd); err != nil {
		return cli.Usage(err)
	}
	setup := plans.Setup{Fwd: f.Fwd, Settings: f.Settings, Rate: f.Rate, WarmUpSeconds: live.WarmUpSeconds, Seconds: f.Seconds}
	results, err := setup.Measure(ctx, cmd.ErrOrStderr())
	return f.printFinished(ctx, cmd.OutOrStdout(), results, len(results.Trials), err)
}

func (f *liveFlags) checkSubscribers(cmd *cobra.Command) (err error) {
	const least, most = 5 * units.Mbit, units.Gbit
	for _, name := range []string{"contest", "aqm", "flows", "isolation", "report", "docs"} {
		if cmd.Flags().Changed(name) {
			return fmt.Errorf("--subscribers has its own flows and prints one table; leave out --%s, and change fwd with --set", name)
		}
	}
	if f.Rate, err = config.Rate()(f.rate); err != nil {
		return fmt.Errorf("--rate: %w", err)
	}
	if f.Rate < least || f.Rate > most {
		return fmt.Errorf("--rate: %v is out of range; --subscribers takes %v to %v", f.Rate, least, most)
	}
	_, err = (&cli.ConfigFlags{Set: f.Settings}).Load()
	return err
}
