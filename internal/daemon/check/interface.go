package check

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/remfwd/remfwd/internal/nic"
	"github.com/remfwd/remfwd/internal/nic/pool"
)

// kernelPort checks a port that reaches its device through a Linux interface.
func (c *checker) kernelPort(p nic.Spec) {
	name, about := p.Interface(), c.about(p.Port, "interface")
	state, err := c.Interface(name)
	switch {
	case err != nil && p.Kind == nic.DPDK:
		return // DPDK takes more than Ethernet, and dpdkPorts reports what it does not
	case err != nil:
		about.refuse(err)
		return
	case !state.Up && c.has(capNetAdmin):
		about.ok("%s is down, and fwd will bring it up", name)
	case !state.Up:
		about.add(Fail, name+" is down, and bringing it up needs CAP_NET_ADMIN", "ip link set "+name+" up")
	case !state.Carrier:
		about.add(Warn, name+" has no carrier", "check the cable and the far end; 'ethtool "+name+"' shows the link")
	default:
		about.ok("%s is up", name)
	}
	c.hostAddresses(p.Port, name, state)
	if p.Kind != nic.DPDK {
		c.kind(p)
		c.locality(p.Port, "sys/class/net/"+name+"/device")
	}
}

// hostAddresses warns of an interface by which the machine itself may be reached.
func (c *checker) hostAddresses(port, name string, state Interface) {
	for _, a := range state.Addresses {
		if a.Addr().Is6() && a.Addr().IsLinkLocalUnicast() {
			continue // every interface has one
		}
		c.about(port, "address").add(Warn,
			fmt.Sprintf("%s carries the host's own address %s, which forwarding may cut off", name, a),
			fmt.Sprintf("manage the host through another interface, then run 'ip address del %s dev %s'", a, name))
	}
}

// kind says how an interface would be driven, and checks the privileges for that.
func (c *checker) kind(p nic.Spec) {
	kind, why, err := c.Kind(p)
	if err != nil {
		c.about(p.Port, "kind").refuse(err)
		return
	}
	about := c.about(p.Port, "privileges")
	if kind == nic.XDP {
		missing := c.missingForXDP()
		if len(missing) == 0 {
			c.about(p.Port, "kind").ok("AF_XDP, as %s", why)
			about.ok("enough for AF_XDP")
			return
		}
		text, fix := "AF_XDP lacks "+strings.Join(missing, ", "), c.grant("cap_net_raw,cap_net_admin,cap_bpf,cap_ipc_lock")
		if p.Kind == nic.XDP {
			about.add(Fail, text, fix)
			return
		}
		about.add(Warn, text, fix)
		why = "AF_XDP lacks privileges"
	}
	c.about(p.Port, "kind").ok("AF_PACKET, as %s", why)
	if c.has(capNetRaw) {
		about.ok("enough for AF_PACKET")
	} else {
		about.add(Fail, "AF_PACKET lacks CAP_NET_RAW", c.grant("cap_net_raw"))
	}
}

func (c *checker) missingForXDP() (missing []string) {
	need := func(name string, met bool) {
		if !met {
			missing = append(missing, name)
		}
	}
	need("CAP_NET_RAW", c.has(capNetRaw))
	need("CAP_NET_ADMIN", c.has(capNetAdmin))
	need("CAP_BPF", c.has(capBPF) || c.has(capSysAdmin))
	need("CAP_IPC_LOCK", c.mayLock(c.devices.Buffers*pool.ChunkSize>>20))
	return missing
}

// A capability is a bit's number, from linux/capability.h.
type capability uint

const (
	capNetAdmin capability = 12
	capNetRaw   capability = 13
	capIPCLock  capability = 14
	capSysAdmin capability = 21
	capBPF      capability = 39
)

func (c *checker) has(wanted capability) bool {
	effective, err := strconv.ParseUint(c.field("proc/self/status", "CapEff:"), 16, 64)
	return err == nil && effective&(1<<wanted) != 0
}

func (c *checker) mayLock(mebibytes int) bool {
	limit := c.field("proc/self/limits", "Max locked memory")
	bytes, _ := strconv.Atoi(limit) // 0 if unknown
	return c.has(capIPCLock) || limit == "unlimited" || bytes>>20 >= mebibytes
}

// grant words the remedy for missing capabilities.
func (c *checker) grant(capabilities string) string {
	return fmt.Sprintf("run as root, or run 'setcap %s+ep %s'", capabilities, c.Program)
}
