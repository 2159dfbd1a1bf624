package check

import (
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/remfwd/remfwd/internal/nic"
	"github.com/remfwd/remfwd/internal/nic/dpdk"
)

const pciDevices = "sys/bus/pci/devices"

func (c *checker) dpdkPorts() {
	needs, err := c.DPDK()
	if err != nil {
		c.about("", "dpdk").refuse(err)
		return
	}
	var nodes []int
	for _, p := range c.devices.Ports {
		if address, found := needs.PCI[p.Port]; found {
			c.pciPort(p.Port, address, needs)
			nodes = append(nodes, c.locality(p.Port, pciDevices+"/"+address))
		} else if p.Kind == nic.DPDK {
			c.about(p.Port, "kind").ok("one of DPDK's virtual devices")
		}
	}
	if !needs.Hugepages {
		return
	}
	// Each node that has a NIC gets a pool, which NICs on no node share.
	slices.Sort(nodes)
	nodes = slices.DeleteFunc(slices.Compact(nodes), func(node int) bool { return node == noNode })
	if len(nodes) == 0 {
		nodes = []int{noNode}
	}
	for _, node := range nodes {
		c.hugepages(node, needs)
	}
}

func (c *checker) pciPort(port, address string, needs dpdk.Needs) {
	driver, err := dpdk.CheckPCI(c.sub(pciDevices), address)
	if err == nil {
		c.about(port, "driver").ok("%s is bound to %s", address, driver)
	} else {
		c.about(port, "driver").refuse(err)
	}
	c.addressesOfNIC(port, address)
	c.pmdNeeds(port, address)
	if driver == "igb_uio" || driver == "uio_pci_generic" {
		c.uio(port, address, driver)
	}
	// A NIC that is yet to be bound will need an IOMMU too.
	if driver == "vfio-pci" || err != nil && driver != "" {
		if group := c.iommu(port, address); group != "" && err == nil {
			c.vfioAccess(port, group, needs)
		}
	}
}

// addressesOfNIC warns before DPDK takes the host's own NIC, or its traffic, from the kernel.
func (c *checker) addressesOfNIC(port, address string) {
	entries, _ := fs.ReadDir(c.Root, pciDevices+"/"+address+"/net") // none without a network driver
	for _, entry := range entries {
		if state, err := c.Interface(entry.Name()); err == nil {
			c.hostAddresses(port, entry.Name(), state)
		}
	}
}

// iommu returns the name of the NIC's group under /dev/vfio, or "" if it has none.
func (c *checker) iommu(port, address string) string {
	const enable = "turn on VT-d or AMD-Vi in the firmware, add 'intel_iommu=on iommu=pt' to the kernel's command line, and reboot"
	about, link := c.about(port, "iommu"), pciDevices+"/"+address+"/iommu_group"
	target, err := fs.ReadLink(c.Root, link)
	group := path.Base(target)
	switch {
	case err != nil && c.read("sys/module/vfio/parameters/enable_unsafe_noiommu_mode") != "Y":
		about.add(Fail, address+" is behind no IOMMU, which vfio-pci needs", enable)
		return ""
	case err != nil:
		about.add(Warn, "there is no IOMMU, so the NIC will be able to write to any memory", enable)
		return ""
	case c.read("%s/name", link) == "vfio-noiommu":
		about.add(Warn, "there is no IOMMU, so the NIC can write to any memory", enable)
		return "noiommu-" + group
	}
	if blockers := c.groupBlockers(link, address); len(blockers) > 0 {
		list := strings.Join(blockers, " ")
		about.add(Fail, fmt.Sprintf("the kernel drives %s, in the same IOMMU group %s", list, group),
			"move the NIC to another slot or, if the host can spare them, run 'dpdk-devbind.py --bind vfio-pci "+list+"'")
	} else {
		about.ok("%s is in IOMMU group %s", address, group)
	}
	return group
}

// groupBlockers returns the other devices whose drivers keep VFIO from a group.
func (c *checker) groupBlockers(group, address string) (blockers []string) {
	members, _ := fs.ReadDir(c.Root, group+"/devices") // unreadable means none known
	for _, member := range members {
		driver, err := fs.ReadLink(c.Root, pciDevices+"/"+member.Name()+"/driver")
		harmless := []string{"vfio-pci", "pci-stub", "pcieport"}
		if err == nil && member.Name() != address && !slices.Contains(harmless, path.Base(driver)) {
			blockers = append(blockers, member.Name())
		}
	}
	return blockers
}

func (c *checker) vfioAccess(port, group string, needs dpdk.Needs) {
	about, device := c.about(port, "privileges"), "/dev/vfio/"+group
	switch {
	case !c.MayOpen(device):
		about.add(Fail, "this user cannot open "+device, "run as root, or run 'sudo chown $USER "+device+"'")
	case !c.mayLock(needs.LeastMiB):
		about.add(Fail, fmt.Sprintf("VFIO must lock %d MiB, which is over 'ulimit -l'", needs.LeastMiB), c.grant("cap_ipc_lock"))
	default:
		about.ok("enough for VFIO")
	}
}

// hugepages checks that a node, or with noNode the machine, has room for a pool.
func (c *checker) hugepages(node int, needs dpdk.Needs) {
	dir, where, flag := "sys/kernel/mm/hugepages", "", ""
	if node != noNode {
		dir = fmt.Sprintf("sys/devices/system/node/node%d/hugepages", node)
		where, flag = fmt.Sprintf(" on node %d", node), fmt.Sprintf(" --node %d", node)
	}
	free, taken := c.hugeMiB(dir)
	text := fmt.Sprintf("%d MiB are free%s, and the pool takes %d to %d", free, where, needs.LeastMiB, needs.AmpleMiB)
	const step = 1024                                                                                 // MiB, which pages of either size divide
	fix := fmt.Sprintf("dpdk-hugepages.py%s --reserve %dG", flag, (taken+needs.AmpleMiB+step-1)/step) // --setup would clear other nodes
	switch about := c.about("", "hugepages"); {
	case free < needs.LeastMiB || free == 0:
		about.add(Fail, text, fix)
	case free < needs.AmpleMiB:
		about.add(Warn, text, fix)
	default:
		about.ok("%s", text)
	}
}

// hugeMiB adds up the pages of every size.
func (c *checker) hugeMiB(dir string) (free, taken int) {
	sizes, _ := fs.ReadDir(c.Root, dir) // a kernel without hugepages has none free
	for _, size := range sizes {
		// What cannot be read counts as 0.
		kibibytes, _ := strconv.Atoi(strings.TrimSuffix(strings.TrimPrefix(size.Name(), "hugepages-"), "kB"))
		unused, _ := strconv.Atoi(c.read("%s/%s/free_hugepages", dir, size.Name()))
		all, _ := strconv.Atoi(c.read("%s/%s/nr_hugepages", dir, size.Name()))
		free, taken = free+unused*kibibytes>>10, taken+max(all-unused, 0)*kibibytes>>10
	}
	return free, taken
}
