package check

import (
	"fmt"
	"io/fs"
	"path"
	"strconv"
	"strings"

	"github.com/remfwd/remfwd/internal/nic/quirks"
)

// A VF is what a physical function allows one of its virtual functions.
type VF struct{ Trusted, SpoofCheck bool }

// pmdNeeds checks what the NIC's poll-mode driver needs, by the table of quirks.
func (c *checker) pmdNeeds(port, address string) {
	pmd, _ := quirks.FindPMD("", quirks.ReadPCI(c.sub(pciDevices), address))
	if err := pmd.FirmwareFault(c.Root); err != nil {
		// DPDK may yet start, in safe mode or with a file that only it can read.
		cause, remedy, _ := strings.Cut(err.Error(), "; ")
		c.about(port, "firmware").add(Warn, cause, remedy)
	}
	if pmd.Verbs {
		c.verbs(port, address)
	}
	if workers := len(c.devices.Cores); workers > 1 {
		if rx, _ := pmd.Queues(workers, workers, true); rx < workers {
			c.about(port, "queues").add(Warn, fmt.Sprintf("%s can receive on only %d of the %d workers", pmd.Name, rx, workers),
				fmt.Sprintf("give %d --cores, unless another port needs more", rx))
		}
	}
	switch {
	case c.devices.Routed: // it names its addresses to the NIC
	case pmd.NoPromiscuous:
		c.about(port, "filter").add(Warn, pmd.Name+" has no promiscuous mode, so a bridge misses frames for other hosts", "use router mode")
	case pmd.VF:
		c.virtualFunction(port, address)
	}
}

// verbs checks a NIC that DPDK shares with the kernel.
func (c *checker) verbs(port, address string) {
	about := c.about(port, "privileges")
	entries, _ := fs.ReadDir(c.Root, pciDevices+"/"+address+"/infiniband_verbs") // none without the modules
	if len(entries) == 0 {
		about.add(Fail, address+" has no device in /dev/infiniband", "as root, run 'modprobe -a ib_uverbs mlx5_ib'")
		return
	}
	switch device := "/dev/infiniband/" + entries[0].Name(); {
	case !c.MayOpen(device):
		about.add(Fail, "this user cannot open "+device, "run as root, or run 'sudo chown $USER "+device+"'")
	case !c.has(capNetRaw) || !c.has(capNetAdmin):
		about.add(Fail, "the NIC's driver lacks CAP_NET_RAW or CAP_NET_ADMIN", c.grant("cap_net_raw,cap_net_admin,cap_ipc_lock"))
	default:
		about.ok("enough for %s", device)
	}
}

func (c *checker) virtualFunction(port, address string) {
	about := c.about(port, "filter")
	parent, number := c.parentOf(address)
	state, err := c.Interface(parent)
	switch vf, found := state.VFs[number]; {
	case err != nil || !found:
		about.add(Warn, address+" is a virtual function, and a bridge on it loses frames unless its host trusts it",
			"on the host, run '"+quirks.TrustVF("PF", "N")+"'")
	case !vf.Trusted || vf.SpoofCheck:
		about.add(Warn, fmt.Sprintf("%s keeps other hosts' frames from its virtual function %s", parent, address),
			quirks.TrustVF(parent, strconv.Itoa(number)))
	default:
		about.ok("%s lets %s pass other hosts' frames", parent, address)
	}
}

// parentOf returns the interface of a virtual function's physical one, and its
// number there. In a guest, the name is "".
func (c *checker) parentOf(address string) (parent string, number int) {
	dir := pciDevices + "/" + address + "/physfn"
	interfaces, _ := fs.ReadDir(c.Root, dir+"/net")
	links, _ := fs.ReadDir(c.Root, dir)
	for _, link := range links {
		target, _ := fs.ReadLink(c.Root, dir+"/"+link.Name())
		if _, err := fmt.Sscanf(link.Name(), "virtfn%d", &number); err == nil && path.Base(target) == address && len(interfaces) > 0 {
			return interfaces[0].Name(), number
		}
	}
	return "", 0
}

// uio checks a NIC that is bound to a driver with no IOMMU behind it.
func (c *checker) uio(port, address, driver string) {
	about := c.about(port, "privileges")
	entries, _ := fs.ReadDir(c.Root, pciDevices+"/"+address+"/uio")
	if len(entries) == 0 || !c.MayOpen("/dev/"+entries[0].Name()) || !c.has(capSysAdmin) {
		about.add(Fail, driver+" needs /dev/uio* and CAP_SYS_ADMIN", "run as root, or bind the NIC to vfio-pci")
		return
	}
	const dropIns = "etc/systemd/system/remfwd.service.d"
	if c.read(dropIns+"/uio.conf") == "" {
		about.add(Warn, "remfwd.service may not use a NIC that is bound to "+driver,
			"bind it to vfio-pci, or run 'install -Dm644 -t /"+dropIns+" /usr/share/remfwd/uio.conf && systemctl daemon-reload'")
		return
	}
	about.ok("enough for %s", driver)
}
