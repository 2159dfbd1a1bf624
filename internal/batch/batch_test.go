package batch

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestResultsKeepTheOrderOfTheInputs(t *testing.T) {
	// Each job waits for the one after it, so they end in reverse.
	ended := []chan struct{}{make(chan struct{}), make(chan struct{}), make(chan struct{}), make(chan struct{})}
	close(ended[3])
	got, err := Map(t.Context(), Options{Workers: 3}, []int{0, 1, 2}, func(_ context.Context, i int) (int, error) {
		<-ended[i+1]
		close(ended[i])
		return 10 * i, nil
	})
	if want := []int{0, 10, 20}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v, %v; want %v", got, err, want)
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
