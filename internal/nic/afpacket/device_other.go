//go:build !linux

package afpacket

import (
	"errors"

	"github.com/remfwd/remfwd/internal/dataplane"
)

var errNotLinux = errors.New("forwarding between interfaces needs Linux; on this system, use pcap-replay")

// A Device cannot be opened on this system.
type Device struct{}

// Open fails: only Linux has packet sockets.
func Open(Options) (*Device, error) { return nil, errNotLinux }

// MaxFrame fails, as Open does.
func MaxFrame(string) (int, error) { return 0, errNotLinux }

// Queues returns none.
func (*Device) Queues(int) (dataplane.Receiver, dataplane.Sender) { return nil, nil }

// Status fails, as Open does.
func (*Device) Status() (dataplane.DeviceStatus, error) { return dataplane.DeviceStatus{}, errNotLinux }

// Close has nothing to release.
func (*Device) Close() error { return nil }
