package nic

import (
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/nic/netdev"
)

// watch makes a DPDK device follow the kernel interface under it, if there is one.
func (s *Set) watch(device dataplane.Device, p Spec) (dataplane.Device, error) {
	attrs, err := netdev.Find(p.Interface())
	if err != nil {
		return device, nil //nolint:nilerr // there is none, or none with an Ethernet link
	}
	link, err := netdev.Watch(attrs)
	if err != nil {
		return nil, err
	}
	w := watched{Device: device, link: link}
	if strings.HasPrefix(p.Device, "net_af_packet") {
		w.sockets = packetSockets(link.Index)
	}
	s.opened = append(s.opened, w)
	return w, nil
}

// A watched device has a driver that calls its link up whatever becomes of the interface.
type watched struct {
	dataplane.Device
	link    *netdev.Link
	sockets []int // net_af_packet's
}

func (w watched) Status() (dataplane.DeviceStatus, error) {
	status, err := w.Device.Status()
	if err != nil {
		return status, err
	}
	attrs, err := w.link.Refresh()
	// Setting an interface down leaves an error on each socket. Unless it is read,
	// it fails a later send, whose frames then count as lost and yet go out.
	for _, fd := range w.sockets {
		_, _ = unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_ERROR)
	}
	status.Up = status.Up && err == nil && netdev.HasCarrier(attrs)
	return status, err
}

func (w watched) Close() error {
	w.link.Close()
	return nil
}

// packetSockets finds this process's packet sockets on an interface, as DPDK does not tell.
func packetSockets(index int) (fds []int) {
	entries, _ := os.ReadDir("/proc/self/fd") // without /proc, there are none to be found
	for _, entry := range entries {
		fd, err := strconv.Atoi(entry.Name())
		if err != nil {
			continue
		}
		address, _ := unix.Getsockname(fd) // most are not sockets
		if link, ok := address.(*unix.SockaddrLinklayer); ok && link.Ifindex == index {
			fds = append(fds, fd)
		}
	}
	return fds
}
