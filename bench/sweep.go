package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/remfwd/remfwd/internal/bench/sweep"
	"github.com/remfwd/remfwd/internal/cli"
)

type sweepFlags struct {
	only                    sweep.Selection
	set                     []string
	seed                    uint64
	json, tuning            bool
	baselines, report, docs string
}

func sweepCommand() *cobra.Command {
	var f sweepFlags
	cmd := &cobra.Command{
		Use:   "sweep",
		Short: "Simulate default REM beside PI2 and CoDel, from 500 kbit/s to 10 Gbit/s",
		Long:  "Simulate default REM beside PI2 and CoDel on all cores, which takes minutes.\n\n" + sweep.Method(),
		Example: `  bench sweep --report sweep.html
  bench sweep --rates 10mbit,100mbit --json > first.json
  bench sweep --rates 10mbit,100mbit --baselines first.json --set rem.target=3ms`,
		Version: cli.Version(),
		Args:    cobra.NoArgs,
		RunE:    f.run,
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&f.only.Rates, "rates", nil, "only these `RATES` of "+sweep.List(sweep.Published.Rates()))
	flags.StringSliceVar(&f.only.Traffic, "traffic", nil, "only these `KINDS` of "+sweep.List(sweep.Families))
	flags.BoolVar(&f.tuning, "tuning", false, "run the cells that constants are chosen on, not the published ones")
	flags.Uint64Var(&f.seed, "seed", 1, "draw the random numbers from seed `N`")
	flags.StringArrayVar(&f.set, "set", nil, "change a parameter in REM's runs with `KEY=VALUE`; repeatable")
	flags.BoolVar(&f.json, "json", false, "print a line of JSON for each cell")
	flags.StringVar(&f.baselines, "baselines", "", "take PI2's and CoDel's results from `FILE`, an earlier --json output")
	flags.StringVar(&f.report, "report", "", "also write a report to `FILE.html`")
	flags.StringVar(&f.docs, "docs", "", "also write the manual's sweep.md, its cells and its plot into `DIR`")
	return cmd
}

func (f *sweepFlags) run(cmd *cobra.Command, _ []string) error {
	plan, err := f.plan()
	if err != nil {
		return cli.Usage(err)
	}
	ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	results, err := plan.Run(ctx, cmd.ErrOrStderr())
	if ctx.Err() != nil {
		return errors.New("interrupted; nothing was written")
	}
	if err != nil {
		return err
	}
	if f.json {
		err = results.WriteJSON(cmd.OutOrStdout())
		cmd.PrintErrln(results.Totals())
	} else {
		_, err = io.WriteString(cmd.OutOrStdout(), results.Text())
	}
	if f.report != "" {
		err = errors.Join(err, results.Page(f.set).Save(f.report))
	}
	if f.docs != "" {
		err = errors.Join(err, results.WriteDocs(f.docs))
	}
	return err
}

func (f *sweepFlags) plan() (*sweep.Plan, error) {
	if err := checkOutputs(f.report, f.docs); err != nil {
		return nil, err
	}
	if f.docs != "" && (f.tuning || len(f.only.Rates)+len(f.only.Traffic)+len(f.set) > 0) {
		return nil, errors.New("--docs writes the page of the whole sweep with REM's defaults; leave out --rates, --traffic, --tuning and --set")
	}
	grid := &sweep.Published
	if f.tuning {
		grid = &sweep.Tuning
	}
	cells, err := grid.Cells(f.seed, f.only)
	if err != nil {
		return nil, err
	}
	overrides, err := sweep.ParseOverrides(f.set)
	if err != nil {
		return nil, fmt.Errorf("--set: %w", err)
	}
	earlier, err := sweep.ReadBaselines(f.baselines, cells)
	if err != nil {
		return nil, fmt.Errorf("--baselines: %w; give the output of bench sweep --json with these rates and this seed", err)
	}
	return sweep.NewPlan(cells, overrides, earlier)
}
