package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/remfwd/remfwd/internal/cli"
	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/sim"
	"github.com/remfwd/remfwd/internal/sim/scenario"
)

type simFlags struct {
	set               []string
	seed, report      string
	json, list, print bool
}

func simCommand() *cobra.Command {
	var f simFlags
	cmd := &cobra.Command{
		Use:   "sim SCENARIO.toml|NAME",
		Short: "Simulate senders that react to the forwarder's marks and drops",
		Long: `Simulate senders that react to the forwarder's marks and drops, on the network in a
scenario file or in a built-in scenario. The same scenario and seed give the same result.

--set KEY=VALUE replaces the top-level value and every link's own. link.0.KEY and
flows.0.KEY change one link or one group of flows, and flows.KEY every group.`,
		Example: `  bench sim --list
  bench sim single-link --set aqm=red --report red.html
  bench sim single-link --print > mine.toml
  bench sim mine.toml --set link.0.rate=1gbit --set flows.rtt=20ms --json`,
		Version:           cli.Version(),
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeScenario,
		RunE:              f.run,
	}
	cmd.SetVersionTemplate("{{.Root.Name}} version {{.Version}}\n")
	flags := cmd.Flags()
	flags.StringArrayVar(&f.set, "set", nil, "change the scenario with `KEY=VALUE`; repeatable")
	flags.StringVar(&f.seed, "seed", "", "seed the random choices with `N`, in place of the scenario's seed")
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
		return listBuiltIns(out)
	case len(args) == 0:
		return cli.Usage(errors.New("no scenario was given; give a TOML file, or a name from 'bench sim --list'"))
	case f.print:
		return printBuiltIn(out, args[0])
	}
	overrides, err := f.overrides(cmd)
	if err != nil {
		return cli.Usage(err)
	}
	s, err := loadScenario(args[0], overrides)
	if err != nil {
		return cli.Usage(err)
	}
	if cmd.Flags().Changed("report") {
		if err := checkReportPath(f.report, args[0]); err != nil {
			return cli.Usage(err)
		}
	}
	return f.simulate(cmd, args[0], s)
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

// loadScenario prefers a file to a built-in scenario of the same name.
func loadScenario(name string, overrides []config.Assignment) (*sim.Scenario, error) {
	info, err := os.Stat(name)
	isFile := err == nil && !info.IsDir()
	if isFile || filepath.Ext(name) != "" || filepath.Base(name) != name {
		return scenario.Load(name, overrides...)
	}
	data, err := readBuiltIn(name)
	if err != nil {
		return nil, err
	}
	return scenario.Parse(name, data, overrides...)
}

// checkReportPath finds the usual mistakes before a long run, not after it.
func checkReportPath(path, scenarioPath string) error {
	if dir, err := os.Stat(filepath.Dir(path)); path == "" || err != nil || !dir.IsDir() {
		return fmt.Errorf("--report: cannot write %q; name a file in a directory that exists", path)
	}
	existing, err := os.Stat(path)
	input, _ := os.Stat(scenarioPath) // nil for a built-in scenario
	if err == nil && (existing.IsDir() || os.SameFile(existing, input)) {
		return fmt.Errorf("--report: %q is a directory or the scenario itself; name another file", path)
	}
	return nil
}

func (f *simFlags) simulate(cmd *cobra.Command, name string, s *sim.Scenario) error {
	out := cmd.OutOrStdout()
	summary, plots := newSimSummary(s), newSimPlots(s)
	show := func(p sim.Period) error { return json.NewEncoder(out).Encode(p) }
	if !f.json {
		if err := printPeriodHeader(out, s); err != nil {
			return err
		}
		show = func(p sim.Period) error { return printPeriod(out, p) }
	}
	err := sim.Run(cmd.Context(), s, func(p sim.Period) error {
		summary.add(p)
		if f.report != "" {
			plots.add(p)
		}
		return show(p)
	})
	if err == nil && !f.json {
		_, err = io.WriteString(out, summary.text())
	}
	if err != nil || f.report == "" {
		return err
	}
	return simPage(name, f.set, summary, plots).Save(f.report)
}
