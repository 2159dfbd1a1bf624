package quirks

import (
	"io/fs"
	"path"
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
