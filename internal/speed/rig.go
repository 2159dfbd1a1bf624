package speed

import (
	"fmt"
	"io"
	"os"
)

// A rig is what all runs share: cores, a scratch directory, and the programs
// found or built so far.
type rig struct {
	cores    []int
	dir      string
	progress io.Writer

	fwdPath, schedPath string // empty until first needed
}

func newRig(fwdPath string, progress io.Writer) (*rig, error) {
	cores, err := allowedCores()
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "remfwd-speed-")
	if err != nil {
		return nil, fmt.Errorf("%w; set TMPDIR to a directory that can be written", err)
	}
	return &rig{cores: cores, dir: dir, progress: progress, fwdPath: fwdPath}, nil
}

func (r *rig) close() { _ = os.RemoveAll(r.dir) }

// lastCores picks from the end, since the first core takes most interrupts.
func (r *rig) lastCores(n int) ([]int, error) {
	if len(r.cores) < 2 || len(r.cores) < n {
		return nil, fmt.Errorf("this needs %d cores and may use only %d; run it with more", max(n, 2), len(r.cores))
	}
	return r.cores[len(r.cores)-n:], nil
}
