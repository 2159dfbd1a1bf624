package check

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/remfwd/remfwd/internal/nic/dpdk"
)

const (
	cpus     = "sys/devices/system/cpu"
	noNode   = -1
	unpinned = -1
)

func (c *checker) cores() {
	about, online, isolated := c.about("", "cores"), c.read(cpus+"/online"), c.read(cpus+"/isolated")
	if slices.Contains(c.devices.Cores, unpinned) {
		about.ok("one worker, not pinned")
		return
	}
	var shared, own []int
	for _, core := range c.devices.Cores {
		switch {
		case online != "" && !listed(online, core):
			about.add(Fail, fmt.Sprintf("there is no core %d online", core), "choose --cores among "+online)
		case !c.MayPin(core):
			about.add(Fail, fmt.Sprintf("core %d is outside this process's cpuset", core),
				"add it to the unit's AllowedCPUs= or the container's --cpuset-cpus, or choose other --cores")
		case listed(isolated, core):
			own = append(own, core)
		default:
			shared = append(shared, core)
		}
	}
	if len(own) > 0 {
		about.ok("isolated: %s", join(own))
	}
	if len(shared) > 0 {
		about.add(Warn, "other tasks may delay the workers on "+join(shared),
			"add 'isolcpus="+join(slices.Concat(own, shared))+"' to the kernel's command line, and reboot")
	}
}

// locality compares the cores with the NUMA node of a device in sys, and returns that node.
func (c *checker) locality(port, device string) int {
	node, err := strconv.Atoi(c.read("%s/numa_node", device))
	if err != nil || node == noNode {
		return noNode
	}
	if remote := dpdk.RemoteCores(c.sub(cpus), node, c.devices.Cores); len(remote) > 0 {
		c.about(port, "numa").add(Warn, fmt.Sprintf("the NIC is on node %d, away from the workers on %s", node, join(remote)),
			"choose --cores among "+c.read("sys/devices/system/node/node%d/cpulist", node))
	} else {
		c.about(port, "numa").ok("the NIC is on node %d, and no worker is pinned to another", node)
	}
	return node
}

// listed reports whether a list of the kernel's, such as 0-3,8, holds a core.
func listed(list string, core int) bool {
	for span := range strings.SplitSeq(list, ",") {
		var first, last int
		n, _ := fmt.Sscanf(span, "%d-%d", &first, &last) // n says how much of it there was
		if n > 0 && first <= core && core <= max(first, last) {
			return true
		}
	}
	return false
}

func join(cores []int) string {
	words := make([]string, len(cores))
	for i, core := range cores {
		words[i] = strconv.Itoa(core)
	}
	return strings.Join(words, ",")
}
