package quirks

import (
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strconv"
	"strings"
)

// PCI is what the kernel knows of a device. What it does not know is zero.
type PCI struct {
	Vendor, Device uint16
	Driver         string // the kernel's
	VF             bool   // a guest cannot tell
}

// ReadPCI identifies a device. Devices is a view of /sys/bus/pci/devices.
func ReadPCI(devices fs.FS, address string) PCI {
	number := func(file string) uint16 {
		text, _ := fs.ReadFile(devices, address+"/"+file)
		n, _ := strconv.ParseUint(strings.TrimSpace(string(text)), 0, 16)
		return uint16(n)
	}
	pci := PCI{Vendor: number("vendor"), Device: number("device")}
	if link, err := fs.ReadLink(devices, address+"/driver"); err == nil {
		pci.Driver = path.Base(link)
	}
	_, err := fs.ReadLink(devices, address+"/physfn")
	pci.VF = err == nil
	return pci
}

// TrustVF returns the command by which a host lets a virtual function be a bridge's port.
func TrustVF(parent, number string) string {
	return "ip link set " + parent + " vf " + number + " trust on spoofchk off"
}

// FirmwareFault returns an error if the driver's firmware is not under root,
// which is a view of /.
func (p PMD) FirmwareFault(root fs.FS) error {
	if p.Firmware == "" {
		return nil
	}
	// The name may also hold a serial number, or end in .xz.
	extension := path.Ext(p.Firmware)
	pattern := strings.TrimSuffix(p.Firmware, extension) + "*" + extension + "*"
	var found []string
	for _, dir := range []string{"lib/firmware/updates/", "lib/firmware/"} {
		files, _ := fs.Glob(root, dir+pattern) // only a bad pattern fails
		found = append(found, files...)
	}
	switch {
	case len(found) == 0:
		return fmt.Errorf("%s needs /lib/firmware/%s; install the package that has it, such as linux-firmware or firmware-misc-nonfree", p.Name, p.Firmware)
	case !slices.ContainsFunc(found, func(file string) bool { return path.Ext(file) != ".zst" }):
		return fmt.Errorf("%s has its firmware only as .zst, which older DPDK cannot read; run 'zstd -df /lib/firmware/%s.zst'", p.Name, p.Firmware)
	}
	return nil
}
