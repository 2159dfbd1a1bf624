package launch

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/remfwd/remfwd/internal/daemon/control"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/testbed/lab"
)

// A Fwd is a running forwarder. Its owner must call Stop.
type Fwd struct {
	*Child
	Control *control.Client
}

// StartFwd is Start for a fwd. It returns once the control socket answers.
func StartFwd(ctx context.Context, in *lab.Namespace, dir, program string, args ...string) (*Fwd, error) {
	return Env(nil).StartFwd(ctx, in, dir, program, args...)
}

// StartFwd is the function of that name, with these variables.
func (e Env) StartFwd(ctx context.Context, in *lab.Namespace, dir, program string, args ...string) (*Fwd, error) {
	socket := filepath.Join(dir, "fwd.sock")
	c, err := e.Start(ctx, in, dir, program, append([]string{"--json", "--socket", socket}, args...)...)
	if err != nil {
		return nil, fmt.Errorf("%w; give --fwd the path of a fwd built by 'make' or 'make dpdk'", err)
	}
	f := &Fwd{c, control.NewClient(socket)}
	if err := c.Await(func() bool { _, err := f.Control.Stats(ctx); return err == nil }); err != nil {
		c.Stop()
		return nil, err
	}
	return f, nil
}

// FinalStats stops the forwarder, and returns what it printed at a clean exit.
func (f *Fwd) FinalStats() (stats stats.Snapshot, err error) {
	f.Stop()
	if !f.cmd.ProcessState.Success() {
		return stats, f.failure()
	}
	for line := range strings.Lines(f.Output()) { // among those of its log
		if json.Unmarshal([]byte(line), &stats) == nil && len(stats.Ports) > 0 {
			return stats, nil
		}
	}
	return stats, errors.New("it printed no statistics: " + LastWords(f.Output()))
}
