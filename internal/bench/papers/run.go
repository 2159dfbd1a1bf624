package papers

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/remfwd/remfwd/internal/bench/batch"
)

// All returns every experiment, paper by paper.
func All() []Experiment {
	return []Experiment{
		singleLink, multiLink, varyingDelay, wireless, wirelessSweep, wirelessBurst,
		stability, remSources, remFairness, enhanced,
		ddredBus, ddredFlower, ddredTwoFlows,
	}
}

// Names returns the name of each of All.
func Names() []string { return each(All(), func(e Experiment) string { return e.Name }) }

// Select returns the named experiments in the order of All, or all if none is named.
func Select(names ...string) ([]Experiment, error) {
	for _, name := range names {
		if !slices.Contains(Names(), name) {
			return nil, fmt.Errorf("no experiment is named %q; choose from %s", name, strings.Join(Names(), ", "))
		}
	}
	return slices.DeleteFunc(All(), func(e Experiment) bool { return len(names) > 0 && !slices.Contains(names, e.Name) }), nil
}

// A Result is an experiment and what it showed.
type Result struct {
	Experiment
	Outcome
}

// Results are in the order of their experiments.
type Results []Result

// Run does the experiments on all cores, and shows its progress.
func Run(ctx context.Context, experiments []Experiment, progress io.Writer) (Results, error) {
	var jobs []batch.Job
	conclusions := make([]func() Outcome, len(experiments))
	for i, experiment := range experiments {
		planned, conclude := experiment.Plan()
		jobs, conclusions[i] = append(jobs, planned...), conclude
	}
	if err := batch.Run(ctx, batch.Options{Label: "runs", Progress: progress}, jobs); err != nil {
		return nil, err
	}
	results := make(Results, len(experiments))
	for i, conclude := range conclusions {
		results[i] = Result{experiments[i], conclude()}
	}
	return results, nil
}
