package check

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"os"
	"runtime"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/remfwd/remfwd/internal/daemon/control"
	"github.com/remfwd/remfwd/internal/nic"
	"github.com/remfwd/remfwd/internal/nic/netdev"
)

// ThisMachine returns the machine as this process would meet it in opening devices.
func ThisMachine(devices nic.Options) (Machine, error) {
	program, _ := os.Executable() // only remedies use it
	return Machine{
		Root: os.DirFS("/"), Program: cmp.Or(program, "fwd"),
		Interface: readInterface, Kind: devices.PreviewKind, DPDK: devices.PreviewDPDK, Socket: control.PreviewSocket,
		MayPin:  mayPin,
		MayOpen: func(path string) bool { return unix.Access(path, unix.R_OK|unix.W_OK) == nil },
	}, nil
}

func readInterface(name string) (Interface, error) {
	attrs, err := netdev.Find(name)
	if err != nil {
		return Interface{}, err
	}
	addresses, err := netlink.AddrList(&netlink.Device{LinkAttrs: *attrs}, netlink.FAMILY_ALL)
	if err != nil {
		return Interface{}, fmt.Errorf("list the addresses of %s: %w; run the check again", name, err)
	}
	state := Interface{Up: attrs.Flags&net.FlagUp != 0, Carrier: netdev.HasCarrier(attrs)}
	state.VFs = map[int]VF{}
	for _, vf := range attrs.Vfs {
		state.VFs[vf.ID] = VF{Trusted: vf.Trust == 1, SpoofCheck: vf.Spoofchk}
	}
	for _, a := range addresses {
		if prefix, err := netip.ParsePrefix(a.IPNet.String()); err == nil {
			state.Addresses = append(state.Addresses, prefix)
		}
	}
	return state, nil
}

// mayPin tries it. The process's affinity would not tell: it leaves out isolated cores.
func mayPin(core int) bool {
	pinned := make(chan bool)
	go func() {
		runtime.LockOSThread() // never unlocked, so that no other goroutine gets the thread
		var only unix.CPUSet
		only.Set(core)
		pinned <- unix.SchedSetaffinity(0, &only) == nil
	}()
	return <-pinned
}
