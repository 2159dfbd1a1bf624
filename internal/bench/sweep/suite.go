package sweep

import (
	"cmp"
	"context"
	"io"
	"slices"

	"github.com/remfwd/remfwd/internal/bench/batch"
	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/sim"
)

// A Suite is a sweep of a queue other than the FIFO, with its own cells and goals.
type Suite struct {
	Name, title, method string
	families            []Traffic
	cells               func(*Grid) []Cell
	baseline            bool // each cell also runs under CoDel
	misses              func(Trial) []string
	columns             func(Traffic) []column
}

// Suites lists them all.
var Suites = []*Suite{&Isolation, &L4S}

// A column is one figure of a table.
type column struct {
	heading, format string
	of              func(Trial) float64
}

// A Trial is a suite's cell, and what happened in it after the warm-up.
type Trial struct {
	Cell
	REM    Measures `json:"rem"`
	CoDel  Measures `json:"codel,omitzero"`
	Misses []string `json:"misses"` // the goals that REM did not meet
}

// Measures describe one run.
type Measures struct {
	Utilization float64        `json:"utilization"`
	Bulk        sim.FlowPeriod `json:"bulk"`           // the endless CUBIC flows
	Added       sim.FlowPeriod `json:"added,omitzero"` // what runs beside them
}

// Cells returns the suite's selected cells on a grid.
func (s *Suite) Cells(g *Grid, seed uint64, only Selection) ([]Cell, error) {
	return only.narrow(s.cells(g), s.families, seed)
}

// Trials are a suite's cells, whose scenarios are known to be valid. Run fills in their results.
type Trials struct {
	suite *Suite
	all   []Trial
	jobs  []batch.Job
}

// Plan prepares the cells. The overrides apply to REM alone.
func (s *Suite) Plan(cells []Cell, overrides []config.Assignment) (*Trials, error) {
	t := &Trials{suite: s, all: make([]Trial, len(cells))}
	for i, cell := range slices.Backward(cells) { // the fastest links take longest, and so go first
		t.all[i].Cell = cell
		err := t.add(cell, "rem", overrides, &t.all[i].REM)
		if s.baseline {
			err = cmp.Or(err, t.add(cell, "codel", nil, &t.all[i].CoDel))
		}
		if err != nil {
			return nil, err
		}
	}
	return t, nil
}

func (t *Trials) add(cell Cell, aqm string, overrides []config.Assignment, m *Measures) error {
	s, err := cell.scenario(aqm, overrides)
	t.jobs = append(t.jobs, func(ctx context.Context) error {
		return sim.Run(ctx, s, func(p sim.Period) error {
			if *m = (Measures{Utilization: p.Links[0].Utilization, Bulk: p.Flows[0]}); len(p.Flows) > 1 {
				m.Added = p.Flows[1]
			}
			return nil
		})
	})
	return err
}

// Run simulates the cells on all cores, and judges them. Progress may be nil.
func (t *Trials) Run(ctx context.Context, progress io.Writer) error {
	if err := batch.Run(ctx, batch.Options{Label: "simulations", Progress: progress}, t.jobs); err != nil {
		return err
	}
	for i := range t.all {
		t.all[i].Misses = t.suite.misses(t.all[i])
	}
	return nil
}

// A goal is a condition that a cell should meet.
type goal struct {
	name string
	met  bool
}

func missed(goals ...goal) []string {
	names := []string{}
	for _, g := range goals {
		if !g.met {
			names = append(names, g.name)
		}
	}
	return names
}
