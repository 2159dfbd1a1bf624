package uml

import (
	"fmt"
	"net/netip"
	"os/exec"
	"syscall"

	"github.com/vishvananda/netlink"

	"github.com/remfwd/remfwd/internal/testbed/lab"
)

// confine makes cmd the first process of a PID namespace. A guest is many processes,
// and so the kernel ends them all with that one, however it dies.
func confine(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWPID, Setsid: true}
}

// addTap makes a tap for a guest to open. It goes with its namespace.
func addTap(in *lab.Namespace, name string) error {
	tap := &netlink.Tuntap{LinkAttrs: netlink.NewLinkAttrs(), Mode: netlink.TUNTAP_MODE_TAP, Flags: netlink.TUNTAP_NO_PI}
	tap.Name = name
	if err := in.Do(func() error { return netlink.LinkAdd(tap) }); err != nil {
		return fmt.Errorf("make a tap: %w; the kernel needs its tun module, and /dev/net/tun", err)
	}
	return in.SetUp(name, true)
}

// join puts interfaces into a new bridge.
func join(in *lab.Namespace, name string, ifaces ...string) error {
	bridge := &netlink.Bridge{LinkAttrs: netlink.NewLinkAttrs()}
	bridge.Name = name
	if err := in.Do(func() error { return netlink.LinkAdd(bridge) }); err != nil {
		return fmt.Errorf("make a bridge: %w; the kernel needs its bridge module", err)
	}
	for _, iface := range ifaces {
		if err := in.WithLink(iface, func(link netlink.Link) error { return netlink.LinkSetMaster(link, bridge) }); err != nil {
			return err
		}
	}
	return in.SetUp(name, true)
}

// addRoute sends a prefix by way of a neighbour.
func addRoute(in *lab.Namespace, to netip.Prefix, via netip.Addr) error {
	network, err := netlink.ParseIPNet(to.Masked().String())
	if err != nil {
		return err
	}
	return in.Do(func() error { return netlink.RouteAdd(&netlink.Route{Dst: network, Gw: via.AsSlice()}) })
}

// overruns counts the frames that a tap dropped because its guest did not read them in time.
func overruns(in *lab.Namespace, tap string) (frames uint64, err error) {
	err = in.WithLink(tap, func(link netlink.Link) error {
		frames = link.Attrs().Statistics.TxDropped
		return nil
	})
	return frames, err
}
