package nic

import (
	"errors"
	"fmt"
	"net"
	"os"

	"golang.org/x/sys/unix"
)

// claim keeps other forwarders off a kernel interface. The kernel would give
// each of them a copy of every frame.
//
// The claim is an abstract socket's name, so it belongs to the network namespace
// and dies with the process. Nothing listens on it.
func (s *Set) claim(name string) error {
	iface, err := net.InterfaceByName(name)
	if err != nil {
		return nil //nolint:nilerr // there is nothing to claim, and opening the device says why
	}
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return fmt.Errorf("claim interface %s: %w", name, err)
	}
	address := fmt.Sprintf("@remfwd/interface/%d", iface.Index)
	s.opened = append(s.opened, os.NewFile(uintptr(fd), address))
	switch err := unix.Bind(fd, &unix.SockaddrUnix{Name: address}); {
	case errors.Is(err, unix.EADDRINUSE):
		return fmt.Errorf("interface %s is already a port of a running fwd; stop the process that 'ss -xap src %s' names, or use another interface", name, address)
	case err != nil:
		return fmt.Errorf("claim interface %s: %w", name, err)
	}
	return nil
}
