package study

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/remfwd/remfwd/internal/bench/batch"
	"github.com/remfwd/remfwd/internal/report"
)

// A Study is a grid, and the way to make one of its runs.
type Study struct {
	Grid
	// Run is called from several goroutines at once. It returns promptly when ctx ends.
	Run func(ctx context.Context, r Run) ([]Figure, error)

	Title, Intro string
	Origin       report.Origin // the study adds the seeds
	Outputs      Outputs
	JSON         bool // print what the runs write, in place of the tables

	Stdout, Stderr io.Writer
	Notify         func(format string, args ...any)
}

// A Run is one cell with one seed.
type Run struct {
	Cell Cell
	Tag
	JSON io.Writer // for its lines, each with the Tag; nil if they are not wanted
}

// A Tag says in a line of JSON which run it is from.
type Tag struct {
	Vary map[string]string `json:"vary"`
	Seed uint64            `json:"seed"`
}

// Perform makes every run, and then writes the outputs and prints the results.
func (s *Study) Perform(ctx context.Context) error {
	files, err := s.Outputs.Open()
	if err != nil {
		return err
	}
	defer files.Discard()
	results, err := s.runAll(ctx)
	if ctx.Err() != nil {
		return errors.New("the study was stopped, so it has no result and replaces no file")
	}
	if err != nil {
		return err
	}
	for _, note := range results.notes() {
		s.Notify("%s", note)
	}
	if err := cmp.Or(results.writeCSV(files.Rows()), files.SetPage(func() report.Page { return s.page(results) })); err != nil {
		return err
	}
	if err := files.Commit(); err != nil || s.JSON {
		return err
	}
	_, err = io.WriteString(s.Stdout, results.text())
	return err
}

func (s *Study) runAll(ctx context.Context) (*results, error) {
	cells := s.Cells()
	figures, lines := make([][]Figure, len(cells)*s.Seeds), inOrder{to: s.Stdout, waiting: map[int][]byte{}}
	var jobs []batch.Job
	for i := range figures {
		jobs = append(jobs, func(ctx context.Context) (err error) {
			var own bytes.Buffer
			run := Run{Cell: cells[i/s.Seeds], Tag: Tag{Vary: map[string]string{}, Seed: s.FirstSeed + uint64(i%s.Seeds)}}
			for axis, a := range run.Cell {
				if !s.Axes[axis].ownFlag {
					run.Vary[a.Key] = a.Value
				}
			}
			if s.JSON {
				run.JSON = &own
			}
			if figures[i], err = s.Run(ctx, run); err != nil || ctx.Err() != nil {
				return cmp.Or(run.Cell.Blame(err), ctx.Err())
			}
			return lines.write(i, own.Bytes())
		})
	}
	if err := batch.Run(ctx, batch.Options{Label: "runs", Progress: s.Stderr}, jobs); err != nil {
		return nil, err
	}
	return newResults(s.Grid, figures), nil
}

// inOrder passes on each run's output once that of all earlier runs has gone.
type inOrder struct {
	mu      sync.Mutex
	to      io.Writer
	next    int
	waiting map[int][]byte
}

func (o *inOrder) write(run int, data []byte) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	for o.waiting[run] = data; ; o.next++ {
		data, done := o.waiting[o.next]
		if !done {
			return nil
		}
		delete(o.waiting, o.next)
		if _, err := o.to.Write(data); err != nil {
			return fmt.Errorf("print the results: %w", err)
		}
	}
}
