package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/remfwd/remfwd/internal/cli"
	"github.com/remfwd/remfwd/internal/daemon/control"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
)

type statsFlags struct {
	json     bool
	interval string
	count    uint
}

func statsCommand(connect connector) *cobra.Command {
	var f statsFlags
	cmd := &cobra.Command{
		Use:   "stats",
		Short: "Print the statistics since forwarding began, or those of one interval after another",
		Example: `  ctl stats
  ctl stats --interval 1s
  ctl stats --interval 10s --count 1 --json | jq '.ports[].delay_ms.p99'`,
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			switch {
			case cmd.Flags().Changed("interval"):
				return f.printIntervals(cmd, connect())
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
	return cmd
}

func (f *statsFlags) printIntervals(cmd *cobra.Command, client *control.Client) error {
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
	err = client.Intervals(cmd.Context(), interval, func(in stats.Snapshot) bool {
		writeErr, written = write(cmd.OutOrStdout(), in), written+1
		return writeErr == nil && written != f.count
	})
	return errors.Join(err, writeErr)
}
