// Command ctl reads and changes a running forwarder.
//
// The work is done by the client in internal/daemon/control and the live view in
// internal/cli/top. The keys are declared in internal/config.
package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/remfwd/remfwd/internal/cli"
	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/daemon/control"
)

func main() { cli.Main(newCommand()) }

func newCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "ctl",
		Short: "Read and change a running forwarder",
		Example: `  ctl stats
  ctl top
  ctl flows wan
  ctl subscriber show 100.64.0.7
  ctl get rem
  ctl set rem.gamma 0.001
  ctl route add 10.0.0.0/8 via 192.0.2.2
  ctl --socket /run/lab.sock set port.wan.rate 95mbit`,
	}
	socket := root.PersistentFlags().String("socket", "",
		"`PATH` of the control socket (default $"+control.SocketEnv+", else the one that fwd uses)")
	connect := func() *control.Client { return control.NewClient(*socket) }
	root.AddCommand(getCommand(connect), setCommand(connect), paramsCommand(), statsCommand(connect), flowsCommand(connect),
		topCommand(connect), routeCommand(connect), neighborsCommand(connect), reloadCommand(connect), saveCommand(connect),
		subscriberCommand(connect), networkCommand(connect))
	return root
}

// A connector makes the client, once the flags have been read.
type connector func() *control.Client

func getCommand(connect connector) *cobra.Command {
	return &cobra.Command{
		Use:   "get [KEY|PREFIX]",
		Short: "Print the values in force: one key's alone, or KEY = VALUE lines",
		Example: `  ctl get rem.gamma
  ctl get port.wan
  ctl get`,
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: connect.completeGet,
		RunE: func(cmd *cobra.Command, args []string) error {
			key := config.FoldKey(strings.Join(args, ""))
			values, err := connect().Get(cmd.Context(), key)
			if err != nil {
				return classify(err)
			}
			var out strings.Builder
			for _, v := range values {
				if v.Key == key {
					fmt.Fprintln(&out, v.Value)
				} else {
					fmt.Fprintf(&out, "%s = %s\n", v.Key, visible(v.Value))
				}
			}
			_, err = fmt.Fprint(cmd.OutOrStdout(), out.String())
			return err
		},
	}
}

func statsCommand(connect connector) *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "stats",
		Short: "Print the statistics since forwarding began",
		Example: `  ctl stats
  ctl stats --json | jq '.ports[].delay_ms.p99'`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			stats, err := connect().Stats(cmd.Context())
			switch {
			case err != nil:
				return err
			case asJSON:
				return cli.PrintStatsJSON(cmd.OutOrStdout(), stats)
			}
			return cli.PrintStats(cmd.OutOrStdout(), stats)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one line of JSON")
	return cmd
}

func paramsCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "params",
		Short:   "List every key with its range and default; needs no forwarder",
		Example: "  ctl params | grep -A2 '^red'",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			var out strings.Builder
			for _, p := range config.Params() {
				facts := "default " + visible(p.Default)
				if !p.Reloads() {
					facts += ", needs a restart"
				} else if !p.Live {
					facts += ", needs a reload"
				}
				values := strings.TrimSuffix(p.Type+": "+p.Range, ": ")
				fmt.Fprintf(&out, "%s (%s)\n    %s\n    %s\n", p.Name(), facts, p.Help, values)
			}
			_, err := fmt.Fprint(cmd.OutOrStdout(), out.String())
			return err
		},
	}
}

func visible(value string) string {
	if value == "" {
		return `""`
	}
	return value
}

// classify makes a bad key or value a usage error.
func classify(err error) error {
	if _, refused := errors.AsType[*control.Refusal](err); refused {
		return cli.Usage(cli.Listed(err))
	}
	return err
}
