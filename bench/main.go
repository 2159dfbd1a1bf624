// Bench runs experiments on the forwarder's own queues and AQMs.
//
// Each subcommand has its own files here, which only parse flags and print. The
// work is done in internal/sim/scenario, internal/sim, internal/bench/papers,
// internal/bench/sweep, internal/bench/speed and internal/bench/live.
package main

import (
	"github.com/spf13/cobra"

	"github.com/remfwd/remfwd/internal/cli"
)

func main() { cli.Main(newCommand()) }

func newCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "bench",
		Short: "Run experiments on the forwarder's own queues and AQMs",
		Example: `  bench sim --list
  bench sim single-link --set aqm=red`,
	}
	cmd.AddCommand(
		simCommand(),
		papersCommand(),
		sweepCommand(),
		speedCommand(),
		liveCommand(),
	)
	return cmd
}
