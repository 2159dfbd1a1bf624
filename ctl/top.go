package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/remfwd/remfwd/internal/cli"
	"github.com/remfwd/remfwd/internal/cli/top"
	"github.com/remfwd/remfwd/internal/daemon/control"
)

func topCommand(connect connector) *cobra.Command {
	var every string
	cmd := &cobra.Command{
		Use:   "top",
		Short: "Show each port and worker live, with recent history, the heaviest flows, and nodes and subscribers",
		Example: `  ctl top
  ctl top --interval 250ms`,
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			interval, err := control.ParseInterval(every)
			if err != nil {
				return cli.Usage(fmt.Errorf("--interval: %w", err))
			}
			out, ok := cmd.OutOrStdout().(*os.File)
			if !ok || !term.IsTerminal(int(out.Fd())) {
				return cli.Usage(errors.New("standard output is not a terminal, which top needs; use 'ctl stats --interval 1s', with --json in a script"))
			}
			return top.Run(cmd.Context(), connect(), interval, out)
		},
	}
	cmd.Flags().StringVar(&every, "interval", "1s", "`TIME` between readings")
	return cmd
}
