package batch

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestJobsRunSideBySide(t *testing.T) {
	// Each job waits for the one after it, so they end in reverse.
	ended := []chan struct{}{make(chan struct{}), make(chan struct{}), make(chan struct{}), make(chan struct{})}
	close(ended[3])
	var jobs []Job
	var order []int
	for i := range 3 {
		jobs = append(jobs, func(context.Context) error {
			<-ended[i+1]
			order = append(order, i)
			close(ended[i])
			return nil
		})
	}
	err := Run(t.Context(), Options{Workers: 3}, jobs)
	if want := []int{2, 1, 0}; err != nil || !slices.Equal(order, want) {
		t.Errorf("got %v, %v; want %v", order, err, want)
	}
}

func TestAnErrorStopsTheOtherJobs(t *testing.T) {
	failure, started := errors.New("failure"), make(chan struct{})
	err := Run(t.Context(), Options{Workers: 2}, []Job{
		func(ctx context.Context) error { close(started); <-ctx.Done(); return ctx.Err() },
		func(context.Context) error { <-started; return failure },
		func(context.Context) error { t.Error("a job started after the failure"); return nil },
	})
	if !errors.Is(err, failure) {
		t.Errorf("got %v, want the first error", err)
	}
}

func TestAnInterruptedBatchIsNotASuccess(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	err := Run(ctx, Options{Workers: 1}, []Job{
		func(context.Context) error { interrupt(); return nil },
		func(context.Context) error { t.Error("a job started after the interrupt"); return nil },
	})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want %v", err, context.Canceled)
	}
}

func TestALogGetsALineNowAndThen(t *testing.T) {
	var log strings.Builder
	progress := &lines{out: &log, label: "runs", total: 3, last: time.Now().Add(-lineInterval)}
	for range 3 {
		progress.advance()
	}
	if got, want := log.String(), "1 of 3 runs done\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
