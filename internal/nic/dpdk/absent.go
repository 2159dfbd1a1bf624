//go:build !dpdk

package dpdk

import (
	"errors"

	"github.com/remfwd/remfwd/internal/dataplane"
)

// Available reports whether this build has DPDK.
const Available = false

var errAbsent = errors.New("this build has no DPDK; install libdpdk-dev, and run 'make dpdk' in a checkout")

// A Runtime cannot be opened in this build. Its methods let callers compile.
type Runtime struct{}

// Open says how to get a build with DPDK.
func Open(Options) (*Runtime, error) { return nil, errAbsent }

// Assess fails as Open does.
func Assess(Options) (Needs, error) { return Needs{}, errAbsent }

// Device returns nil.
func (*Runtime) Device(int) dataplane.Device { return nil }

// Pool returns nil.
func (*Runtime) Pool(int) dataplane.Pool { return nil }

// EnterThread fails as Open does.
func (*Runtime) EnterThread() (leave func(), err error) { return nil, errAbsent }

// InUse returns 0.
func (*Runtime) InUse() int { return 0 }

// Close does nothing.
func (*Runtime) Close() error { return nil }
