// Bench runs experiments on the forwarder's own queues and AQMs.
//
// Each subcommand has its own file here, which only parses flags and prints. The
// work is done in the packages under internal/bench and internal/sim.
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
