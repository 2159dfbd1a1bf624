package job

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/remfwd/remfwd/internal/cli"
	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/replay"
	"github.com/remfwd/remfwd/internal/report"
	"github.com/remfwd/remfwd/internal/study"
)

// A Variation returns the configuration and the pace of one cell. It may be called from several goroutines at once.
type Variation func(study.Cell) (*config.Config, replay.Pace, error)

// Study plays the input for each cell and seed of a grid. base is the configuration that the cells change.
func (j *Job) Study(ctx context.Context, grid study.Grid, base *config.Config, vary Variation) error {
	paces, fastest, err := j.checkCells(grid, vary)
	if err != nil {
		return err
	}
	source, err := j.openInput(ctx)
	if err != nil {
		return err
	}
	defer source.Close()
	trace, err := source.Decode(ctx, fastest, j.Memory)
	if err != nil {
		return err
	}
	if cutOffs := source.CutOffs(); len(cutOffs) > 0 {
		return cli.Listed(errors.Join(cutOffs...))
	}
	j.warnOfCapture(trace)
	plans := map[replay.Pace]replay.Plan{}
	for _, pace := range paces {
		if _, known := plans[pace]; !known {
			if plans[pace], err = replay.NewPlan(ctx, source, pace); err != nil {
				return err
			}
		}
	}
	note, _ := report.WarmUp(j.WarmUp)
	s := study.Study{
		Grid: grid, Title: "Study of " + source.Name, Intro: replay.OpenLoop + note, Origin: j.origin(source, trace, base),
		Outputs: j.Outputs, JSON: j.JSON, Stdout: j.Stdout, Stderr: j.Stderr, Notify: j.Notify,
		Run: func(ctx context.Context, r study.Run) ([]study.Figure, error) {
			c, pace, err := vary(r.Cell) // again, since thousands of cells could each hold a rate trace
			if err != nil {
				return nil, err
			}
			return j.runOne(ctx, r, c, plans[j.paceFor(pace, c)])
		},
	}
	if len(plans) == 1 && paces[0].Rate == 0 {
		s.Origin.Settings = append(s.Origin.Settings, "rate = "+plans[paces[0]].Rate.String())
	}
	if err := s.Perform(ctx); err != nil || j.JSON {
		return err
	}
	_, err = fmt.Fprintln(j.Stdout, replay.OpenLoop)
	return err
}

// checkCells refuses a bad one before any has run. It returns each cell's pace, and one that reads as much of the capture as any.
func (j *Job) checkCells(grid study.Grid, vary Variation) (paces []replay.Pace, fastest replay.Pace, err error) {
	fastest.Duration = j.Pace.Duration
	for _, cell := range grid.Cells() {
		c, pace, err := vary(cell)
		if err == nil {
			c, _, err = j.Complete(c)
		}
		if err != nil {
			return nil, fastest, cli.Usage(cell.Blame(err))
		}
		paces = append(paces, j.paceFor(pace, c))
		fastest.Speed, fastest.Load = max(fastest.Speed, cmp.Or(pace.Speed, 1)), max(fastest.Load, pace.Load)
	}
	return paces, fastest, nil
}

func (j *Job) runOne(ctx context.Context, r study.Run, c *config.Config, plan replay.Plan) ([]study.Figure, error) {
	c, network, err := j.Complete(c)
	if err == nil {
		c, err = j.fit(c, plan)
	}
	if err != nil {
		return nil, err
	}
	run := replay.New(plan, replay.Options{
		Settings: c.Settings(replay.OutPort), Seed: r.Seed, WarmUp: j.WarmUp, Flows: j.Flows, Memory: j.Memory, Subscribers: network,
	})
	if err := run.Run(ctx); err != nil {
		return nil, err
	}
	if err := j.checkWarmUp(run); err != nil {
		return nil, err
	}
	outcome := run.Outcome()
	j.warnOfRun(outcome)
	if r.JSON != nil {
		err = printJSON(r.JSON, run, nil, &r.Tag)
	}
	return outcome.Figures(), err
}
