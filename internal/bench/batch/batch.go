// Package batch runs independent jobs on all cores, and shows their progress.
package batch

import (
	"cmp"
	"context"
	"io"
	"runtime"

	"golang.org/x/sync/errgroup"
)

// A Job is a piece of work that shares nothing with the others in its batch.
// It returns promptly once ctx is done.
type Job func(ctx context.Context) error

// Options say how a batch runs. The zero value uses all cores, in silence.
type Options struct {
	Label string // what the jobs are, in the plural, such as "simulations"
	// Progress gets a bar if it is a terminal, and else a line now and then.
	Progress io.Writer
	Workers  int // jobs at a time; 0 is one for each core
}

// Run starts the jobs in order, and waits for them. The first error stops the
// rest and is returned; so does the end of ctx, which is how a command passes on SIGINT.
func Run(ctx context.Context, options Options, jobs []Job) error {
	progress := newProgress(options, len(jobs))
	defer progress.close()

	group, running := errgroup.WithContext(ctx)
	group.SetLimit(cmp.Or(options.Workers, runtime.GOMAXPROCS(0)))
	for _, job := range jobs {
		group.Go(func() error {
			if err := running.Err(); err != nil {
				return err
			}
			if err := job(running); err != nil {
				return err
			}
			progress.advance()
			return nil
		})
	}
	return group.Wait()
}
