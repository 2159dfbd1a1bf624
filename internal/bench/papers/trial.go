package papers

import (
	"context"
	"fmt"
	"io/fs"
	"slices"

	"github.com/remfwd/remfwd/internal/bench/batch"
	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/sim"
	"github.com/remfwd/remfwd/internal/sim/scenario"
)

// A scheme is one of the things that an experiment compares.
type scheme struct {
	name string
	set  []string // KEY=VALUE, as for --set
}

// A trial is one run of a built-in scenario under a scheme.
type trial struct {
	scenario string
	scheme
	periods []sim.Period // once it has run
}

func (t *trial) load() (*sim.Scenario, error) {
	file := t.scenario + ".toml"
	text, err := fs.ReadFile(Scenarios(), file)
	if err != nil {
		return nil, err
	}
	overrides := make([]config.Assignment, len(t.set))
	for i, assignment := range t.set {
		if overrides[i], err = config.ParseAssignment(assignment); err != nil {
			return nil, err
		}
	}
	return scenario.Parse(file, text, overrides...)
}

func (t *trial) run(ctx context.Context) error {
	network, err := t.load()
	if err == nil {
		err = sim.Run(ctx, network, func(period sim.Period) error {
			t.periods = append(t.periods, period)
			return nil
		})
	}
	if err != nil {
		return fmt.Errorf("%s with %s: %w", t.scenario, t.name, err)
	}
	return nil
}

type trials []*trial

// compare makes a trial of each scheme, with the further settings.
func compare(scenario string, schemes []scheme, set ...string) trials {
	all := make(trials, len(schemes))
	for i, s := range schemes {
		all[i] = &trial{scenario: scenario, scheme: scheme{s.name, slices.Concat(s.set, set)}}
	}
	return all
}

// under returns the trials of one scheme, in order.
func (ts trials) under(s scheme) trials {
	return slices.DeleteFunc(slices.Clone(ts), func(t *trial) bool { return t.name != s.name })
}

// of returns the periods of a scheme's trials, one trial after another.
func (ts trials) of(s scheme) []sim.Period {
	var periods []sim.Period
	for _, t := range ts.under(s) {
		periods = append(periods, t.periods...)
	}
	return periods
}

func (ts trials) jobs() []batch.Job {
	return each(ts, func(t *trial) batch.Job { return t.run })
}

type planner = func() ([]batch.Job, func() Outcome)

// simulate is the Plan of an experiment that is made of trials.
func simulate(prepare func() trials, conclude func(trials) Outcome) planner {
	return func() ([]batch.Job, func() Outcome) {
		all := prepare()
		return all.jobs(), func() Outcome { return conclude(all) }
	}
}
