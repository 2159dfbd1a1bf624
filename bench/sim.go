package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/remfwd/remfwd/internal/bench/builtin"
	"github.com/remfwd/remfwd/internal/cli"
	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/dataplane/qdisc/kinds"
	"github.com/remfwd/remfwd/internal/sim"
	"github.com/remfwd/remfwd/internal/sim/scenario"
	"github.com/remfwd/remfwd/internal/sim/summary"
	"github.com/remfwd/remfwd/internal/study"
)

type simFlags struct {
	set                  []string
	seed, aqm, isolation string
	csv, report          string
	json, list, print    bool
	study                study.Flags
}

func simCommand() *cobra.Command {
	var f simFlags
	cmd := &cobra.Command{
		Use:   "sim SCENARIO.toml|NAME",
		Short: "Simulate senders that react to the forwarder's marks and drops",
		Long: `Simulate senders that react to the forwarder's marks and drops, on the network in a
scenario file or in a built-in scenario. The same scenario and seed give the same result.

--set KEY=VALUE replaces the top-level value and every link's own. link.0.KEY and
flows.0.KEY change one link or one group of flows, and flows.KEY every group.

With --vary, which takes the same keys, or --seeds, make a study: a row for each
combination, on all cores.`,
		Example: `  bench sim --list
  bench sim single-link --aqm rem,red --report both.html --csv both.csv
  bench sim single-link --isolation flows --set flows.source=cubic
  bench sim mine.toml --aqm rem,pi2 --vary flows.rtt=10ms,80ms --seeds 5 --warm-up 10s
  bench sim single-link --print > mine.toml
  bench sim mine.toml --set link.0.rate=1gbit --set flows.rtt=20ms --json`,
		Version:           cli.Version(),
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeScenario,
		RunE:              f.run,
	}
	cmd.SetVersionTemplate("{{.Root.Name}} version {{.Version}}\n")
	f.study.Register(cmd)
	flags := cmd.Flags()
	flags.StringArrayVar(&f.set, "set", nil, "change the scenario with `KEY=VALUE`; repeatable")
	flags.StringVar(&f.seed, "seed", "", "seed the random choices with `N`, in place of the scenario's seed")
	flags.StringVar(&f.isolation, "isolation", "", "give equal shares on every link by `MODE`: none, flows, src-hosts, dst-hosts")
	flags.StringVar(&f.aqm, "aqm", "", "run every link under the AQM `NAME`; a list, such as rem,red, compares them")
	flags.StringVar(&f.csv, "csv", "", "also write a time series to `FILE`, a row for each AQM, period, and direction or group; in a study, a row for each run")
	flags.BoolVar(&f.json, "json", false, "print a line of JSON for each period")
	flags.StringVar(&f.report, "report", "", "also write the summary and plots to `FILE.html`")
	flags.BoolVar(&f.list, "list", false, "list the built-in scenarios")
	flags.BoolVar(&f.print, "print", false, "print a built-in scenario's file, instead of running it")
	return cmd
}

func (f *simFlags) run(cmd *cobra.Command, args []string) error {
	out := cmd.OutOrStdout()
	switch {
	case (f.list || f.print) && cmd.Flags().NFlag() > 1:
		return cli.Usage(errors.New("--list and --print run nothing, and take no other flag; leave the others out"))
	case f.list && len(args) > 0:
		return cli.Usage(errors.New("--list takes no scenario; use --print to see one"))
	case f.list:
		return builtin.List(out)
	case len(args) == 0:
		return cli.Usage(errors.New("no scenario was given; give a TOML file, or a name from 'bench sim --list'"))
	case f.print:
		return printBuiltIn(out, args[0])
	}
	if cmd.Flags().Changed("isolation") {
		f.set = append(f.set, "isolation="+f.isolation)
	}
	source, err := f.open(cmd, args[0])
	if err != nil {
		return cli.Usage(err)
	}
	options := summary.Options{JSON: f.json, Outputs: study.Outputs{CSV: f.csv, Report: f.report, SVG: f.study.SVG}, Name: args[0], Origin: cli.Origin(cmd)}
	if f.study.IsStudy() {
		return f.runStudy(cmd, source, options)
	}
	// Every AQM's is loaded first, so that none is refused after another has run.
	var variants []summary.Variant
	for _, aqm := range source.aqms {
		v, err := source.load(aqm, nil)
		if err != nil {
			return cli.Usage(err)
		}
		variants = append(variants, v)
	}
	if err := f.checkPaths(cmd, args[0], variants[0].Scenario); err != nil {
		return cli.Usage(err)
	}
	cli.Warn(cmd, summary.Warnings(variants[0].Scenario)...)
	return summary.Run(cmd.Context(), out, variants, options)
}

// A scenarioSource is a scenario's file, and what the flags change in it.
type scenarioSource struct {
	file      scenario.File
	overrides []config.Assignment
	aqms      []string // one that is empty, for the scenario's own
	warmUp    time.Duration
}

func (f *simFlags) open(cmd *cobra.Command, name string) (source scenarioSource, err error) {
	if source.overrides, err = f.overrides(cmd); err != nil {
		return source, err
	}
	if err := f.study.Check(); err != nil {
		return source, err
	}
	if source.file, err = builtin.Open(name); err != nil {
		return source, err
	}
	if source.warmUp = f.study.WarmUp; !cmd.Flags().Changed("aqm") {
		source.aqms = []string{""}
		return source, nil
	}
	for text := range strings.SplitSeq(f.aqm, ",") {
		aqm, err := config.OneOf(kinds.Algorithms()...)(text)
		if err != nil {
			return source, fmt.Errorf("--aqm: %w", err)
		}
		if slices.Contains(source.aqms, string(aqm)) {
			return source, fmt.Errorf("--aqm names %s twice; give each once", aqm)
		}
		source.aqms = append(source.aqms, string(aqm))
	}
	return source, nil
}

// load returns the scenario under an AQM, and then with a cell's changes.
func (source scenarioSource) load(aqm string, cell study.Cell) (v summary.Variant, err error) {
	changes := slices.Clone(source.overrides)
	if aqm != "" {
		changes = append(changes, config.Assignment{Key: "aqm", Value: aqm})
	}
	for _, a := range cell {
		if changes = append(changes, a); a.Key == "aqm" {
			aqm = strings.ToLower(a.Value)
		}
	}
	if v.Scenario, err = source.file(changes...); err != nil {
		return v, err
	}
	if v.AQM, v.Scenario.WarmUp = qdisc.Algorithm(aqm), source.warmUp; source.warmUp >= v.Scenario.Duration {
		return v, fmt.Errorf("--warm-up %v leaves nothing of the run's %v; shorten it, or raise duration", source.warmUp, v.Scenario.Duration)
	}
	return v, nil
}

func (f *simFlags) runStudy(cmd *cobra.Command, source scenarioSource, options summary.Options) error {
	grid, err := f.study.Grid(source.aqms, 0)
	if err != nil {
		return cli.Usage(err)
	}
	load := func(cell study.Cell) (summary.Variant, error) { return source.load(source.aqms[0], cell) }
	notify := cli.NotifyOnce(cmd)
	var first *sim.Scenario
	for _, cell := range grid.Cells() { // so that none is refused after others have run
		v, err := load(cell)
		if err == nil {
			err = f.checkPaths(cmd, options.Name, v.Scenario)
		}
		if err != nil {
			return cli.Usage(cell.Blame(err))
		}
		first = cmp.Or(first, v.Scenario)
		for _, warning := range summary.Warnings(v.Scenario) {
			notify("warning: %s", warning)
		}
	}
	grid.FirstSeed = first.Seed
	s := summary.Study(grid, first, load, options)
	s.Stdout, s.Stderr, s.Notify = cmd.OutOrStdout(), cmd.ErrOrStderr(), notify
	ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	return s.Perform(ctx)
}

func (f *simFlags) checkPaths(cmd *cobra.Command, scenario string, s *sim.Scenario) error {
	if f.csv == "-" {
		return errors.New("--csv: the results go to standard output; name a file, or use --json")
	}
	for _, output := range []struct{ flag, path string }{{"csv", f.csv}, {"report", f.report}} {
		if err := checkResultPath(output.flag, output.path, scenario); err != nil && cmd.Flags().Changed(output.flag) {
			return err
		}
		if slices.ContainsFunc(s.Links, func(l sim.Link) bool {
			return l.Forward.RateTrace != nil && cli.SameFile(output.path, l.Forward.RateTrace.Name)
		}) {
			return fmt.Errorf("--%s: the scenario reads a rate trace from %q; name another file", output.flag, output.path)
		}
		if cli.SameFile(output.path, s.SubscriberFile) || cli.SameFile(output.path, s.NetworkFile) {
			return fmt.Errorf("--%s: the scenario reads its subscribers from %q; name another file", output.flag, output.path)
		}
	}
	return study.Outputs{CSV: f.csv, Report: f.report}.CheckDistinct()
}

func (f *simFlags) overrides(cmd *cobra.Command) (overrides []config.Assignment, err error) {
	for _, text := range f.set {
		override, err := config.ParseAssignment(text)
		if err != nil {
			return nil, fmt.Errorf("--set: %w", err)
		}
		overrides = append(overrides, override)
	}
	if cmd.Flags().Changed("seed") {
		overrides = append(overrides, config.Assignment{Key: "seed", Value: f.seed})
	}
	return overrides, nil
}

func printBuiltIn(w io.Writer, name string) error {
	data, err := builtin.Read(name)
	if err != nil {
		return cli.Usage(err)
	}
	_, err = w.Write(data)
	return err
}

// completeScenario leaves files to the shell, when no built-in name matches.
func completeScenario(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
	return builtin.Names(), cobra.ShellCompDirectiveDefault
}
