//go:build !linux

package afxdp

import (
	"errors"

	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/nic/pool"
)

var errNotLinux = errors.New("AF_XDP needs Linux")

// A Memory has no use on this system.
type Memory struct{}

// NewMemory returns nil.
func NewMemory(*pool.Pool) *Memory { return nil }

// Probe fails: only Linux has AF_XDP.
func Probe(string) (*Interface, error) { return nil, errNotLinux }

// A Device cannot be opened on this system.
type Device struct{ dataplane.Device }

// Open fails, as Probe does.
func Open(Options) (*Device, error) { return nil, errNotLinux }

// Mode returns nothing.
func (*Device) Mode() string { return "" }

// Close has nothing to release.
func (*Device) Close() error { return nil }
