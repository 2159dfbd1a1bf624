package live

import (
	"context"
	"fmt"
	"io"
	"os"

	"github.com/remfwd/remfwd/internal/bench/launch"
)

// Measure runs the trials of each AQM in a scratch directory, and finds fwd if s
// names none. With an error it returns the trials that finished.
func (s Setup) Measure(ctx context.Context, aqms []string, progress io.Writer) (results Results, err error) {
	if s.Dir, err = launch.Scratch(); err != nil {
		return results, err
	}
	defer os.RemoveAll(s.Dir)
	if s.Fwd == "" {
		if s.Fwd, err = launch.FindFwd(ctx, launch.AnyBuild, s.Dir, progress); err != nil {
			return results, err
		}
	}
	results.Setup = s
	trials := Trials(aqms)
	for i, trial := range trials {
		_, _ = fmt.Fprintf(progress, "%d of %d: %v, %d s\n", i+1, len(trials), trial, s.Seconds)
		result, err := s.Run(ctx, trial)
		if err != nil {
			return results, fmt.Errorf("%v: %w", trial, err)
		}
		results.Trials = append(results.Trials, result)
	}
	return results, nil
}
