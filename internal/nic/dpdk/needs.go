package dpdk

import (
	"fmt"
	"io/fs"
	"path"
	"slices"
)

// Needs are what Open would ask of the machine.
type Needs struct {
	PCI       map[string]string // the address of each port that has one, by name
	Hugepages bool
	// One pool cannot fit in under LeastMiB of hugepages, and fits in AmpleMiB.
	LeastMiB, AmpleMiB int
}

// CheckPCI returns a NIC's driver, and an error unless DPDK can work through it.
// Devices is a view of /sys/bus/pci/devices.
func CheckPCI(devices fs.FS, address string) (driver string, err error) {
	if _, err := fs.Stat(devices, address); err != nil {
		return "", fmt.Errorf("there is no PCI device %s; 'dpdk-devbind.py --status' lists the NICs", address)
	}
	driver = "no driver"
	if link, err := fs.ReadLink(devices, address+"/driver"); err == nil {
		driver = path.Base(link)
	}
	// DPDK shares the last three's NICs with the kernel.
	usable := []string{"vfio-pci", "igb_uio", "uio_pci_generic", "mlx4_core", "mlx5_core", "mana"}
	if !slices.Contains(usable, driver) {
		return driver, fmt.Errorf("%s is bound to %s, so DPDK cannot use it; "+
			"as root, run 'modprobe vfio-pci && dpdk-devbind.py --bind vfio-pci %[1]s'", address, driver)
	}
	return driver, nil
}

// RemoteCores returns the cores that are on another NUMA node than the given one.
// Cpus is a view of /sys/devices/system/cpu. A kernel without NUMA has none such.
func RemoteCores(cpus fs.FS, node int, cores []int) (remote []int) {
	for _, core := range cores {
		found, _ := fs.Glob(cpus, fmt.Sprintf("cpu%d/node[0-9]*", core)) // only a bad pattern fails
		if len(found) > 0 && !slices.Contains(found, fmt.Sprintf("cpu%d/node%d", core, node)) {
			remote = append(remote, core)
		}
	}
	return remote
}
