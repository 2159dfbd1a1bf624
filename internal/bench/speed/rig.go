package speed

import (
	"context"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/remfwd/remfwd/internal/bench/launch"
)

// How long a run goes before it is timed.
const (
	warmUp          = 150 * time.Millisecond  // for caches
	congestedWarmUp = 1200 * time.Millisecond // for a price to rise, and the queue to come down to its target
)

// A rig is what all runs share: cores, a scratch directory, and the programs
// found or built so far.
type rig struct {
	cores    []int
	dir      string
	progress io.Writer

	fwdPath  string // the user's choice, if any
	found    map[launch.Build]string
	compiled map[string]string // paths, by name
	fwdRings map[portShape]rings
}

func newRig(fwdPath string, progress io.Writer) (*rig, error) {
	cores, err := allowedCores()
	if err != nil {
		return nil, err
	}
	dir, err := launch.Scratch()
	if err != nil {
		return nil, err
	}
	return &rig{cores: cores, dir: dir, progress: progress, fwdPath: fwdPath,
		found: map[launch.Build]string{}, compiled: map[string]string{}, fwdRings: map[portShape]rings{}}, nil
}

func (r *rig) close() { _ = os.RemoveAll(r.dir) }

// fwdProgram returns the fwd that the user named, else finds or builds one, once.
func (r *rig) fwdProgram(ctx context.Context, b launch.Build) (_ string, err error) {
	if r.fwdPath != "" {
		return r.fwdPath, nil
	}
	if r.found[b] == "" {
		r.found[b], err = launch.FindFwd(ctx, b, r.dir, r.progress)
	}
	return r.found[b], err
}

// lastCores picks from the end, since the first core takes most interrupts.
func (r *rig) lastCores(n int) ([]int, error) {
	if len(r.cores) < 2 || len(r.cores) < n {
		return nil, fmt.Errorf("this needs %d cores and may use only %d; run it with more", max(n, 2), len(r.cores))
	}
	return r.cores[len(r.cores)-n:], nil
}
