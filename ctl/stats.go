package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/remfwd/remfwd/internal/cli"
	"github.com/remfwd/remfwd/internal/daemon/control"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/study"
)

type statsFlags struct {
	json     bool
	interval string
	count    uint
	study.Outputs
}

func statsCommand(connect connector) *cobra.Command {
	var f statsFlags
	cmd := &cobra.Command{
		Use:   "stats",
		Short: "Print the statistics since forwarding began, or those of one interval after another",
		Example: `  ctl stats
  ctl stats --interval 1s
  ctl stats --interval 10s --count 1 --json | jq '.ports[].delay_ms.p99'
  ctl stats --interval 200ms --csv link.csv --report link.html`,
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			switch {
			case slices.ContainsFunc([]string{"csv", "report", "svg"}, cmd.Flags().Changed):
				return f.record(cmd, connect())
			case cmd.Flags().Changed("interval"):
				return f.printIntervals(cmd.Context(), cmd, connect(), nil)
			case cmd.Flags().Changed("count"):
				return cli.Usage(errors.New("--count counts intervals; add one such as --interval 1s"))
			}
			all, err := connect().Stats(cmd.Context())
			switch {
			case err != nil:
				return err
			case f.json:
				return cli.PrintStatsJSON(cmd.OutOrStdout(), all)
			}
			return cli.PrintStats(cmd.OutOrStdout(), all)
		},
	}
	cmd.Flags().BoolVar(&f.json, "json", false, "print one line of JSON, or one for each interval")
	cmd.Flags().StringVar(&f.interval, "interval", "", "print what happened in each `TIME`, such as 1s, until interrupted")
	cmd.Flags().UintVar(&f.count, "count", 0, "stop after `N` intervals; 0 is endless")
	cmd.Flags().StringVar(&f.CSV, "csv", "", "also record the intervals, of 1s by default, and each change of a key in `FILE`")
	cmd.Flags().StringVar(&f.Report, "report", "", "at the end, also write them as charts to `FILE.html`")
	cmd.Flags().StringVar(&f.SVG, "svg", "", "at the end, also write each chart into `DIR`, as SVG with its data as CSV")
	return cmd
}

// printIntervals also passes each to keep, unless that is nil.
func (f *statsFlags) printIntervals(ctx context.Context, cmd *cobra.Command, client *control.Client, keep func(stats.Snapshot) error) error {
	interval, err := control.ParseInterval(f.interval)
	if err != nil {
		return cli.Usage(fmt.Errorf("--interval: %w", err))
	}
	write := cli.PrintInterval
	if f.json {
		write = cli.PrintStatsJSON
	}
	var written uint
	var writeErr error
	err = client.Intervals(ctx, interval, func(in stats.Snapshot) bool {
		writeErr, written = write(cmd.OutOrStdout(), in), written+1
		if keep != nil {
			writeErr = errors.Join(writeErr, keep(in))
		}
		return writeErr == nil && written != f.count
	})
	return errors.Join(err, writeErr)
}
