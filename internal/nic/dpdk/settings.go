//go:build dpdk

package dpdk

/*
#include <rte_ethdev.h>
*/
import "C"

import (
	"errors"
	"slices"
	"syscall"
	"unsafe"

	"go.uber.org/zap"

	"github.com/remfwd/remfwd/internal/nic/quirks"
	"github.com/remfwd/remfwd/internal/packet"
)

// changes undo what outlives the process, as it does on a NIC that the kernel shares.
type changes []func()

func (c changes) undo() {
	for _, undo := range c {
		undo()
	}
}

func (p *port) warn(text string, err error) {
	p.log.zap.Warn(text, zap.String("port", p.Name), zap.Error(err))
}

func (p *port) mtu() (mtu C.uint16_t) {
	C.rte_eth_dev_get_mtu(p.id, &mtu)
	return mtu
}

// setMTU follows the configuration, for drivers that ignore the MTU in it.
func (p *port) setMTU(mtu int, before C.uint16_t) error {
	if !p.pmd.SetMTU {
		return nil
	}
	result := C.rte_eth_dev_set_mtu(p.id, C.uint16_t(mtu))
	if errors.Is(errnoOf(result), syscall.ENOTSUP) {
		return nil // then the configuration is all there is
	}
	if result < 0 && p.pmd.Source == "" { // an unread driver may take the call only at another stage
		p.warn("the driver may have ignored the MTU; try a ping of full size", errnoOf(result))
		return nil
	}
	if result == 0 && p.pmd.Verbs && int(before) != mtu {
		p.changes = append(p.changes, func() { C.rte_eth_dev_set_mtu(p.id, before) })
	}
	return p.check(result, "set the MTU of")
}

// ignorePauses turns flow control off: a paused NIC holds frames where the AQM
// cannot see them. It follows the start, which resets it in some drivers.
func (p *port) ignorePauses() {
	var before C.struct_rte_eth_fc_conf
	if C.rte_eth_dev_flow_ctrl_get(p.id, &before) != 0 || before.mode == C.RTE_ETH_FC_NONE && !p.pmd.Pauses {
		return // a needless change would make the link negotiate again
	}
	off := before
	off.mode = C.RTE_ETH_FC_NONE
	if err := errnoOf(C.rte_eth_dev_flow_ctrl_set(p.id, &off)); err != nil {
		p.warn("the port may honour pause frames, which hide a queue from the AQM; turn them off at the far end", err)
		return
	}
	p.log.zap.Info("pause frames turned off", zap.String("port", p.Name))
	if before.mode != C.RTE_ETH_FC_NONE {
		p.changes = append(p.changes, func() { C.rte_eth_dev_flow_ctrl_set(p.id, &before) })
	}
}

// admitFrames opens the device's filter. Where promiscuous mode is refused or
// cannot be trusted, a router still works, by naming its addresses.
func (p *port) admitFrames() {
	err := p.makePromiscuous()
	if errors.Is(err, syscall.ENOTSUP) && !p.devargs.pci && !p.pmd.NoPromiscuous {
		err = nil // it has no filter
	}
	switch {
	case err == nil && !p.pmd.VF:
	case p.Station != nil:
		p.admitStation()
	case p.pmd.VF:
		p.warn("a bridge on a virtual function loses other hosts' frames unless its host allows them; there, run '"+quirks.TrustVF("PF", "N")+"'", err)
	default:
		p.warn("the port is not promiscuous, so it misses frames for other hosts; use it in router mode", err)
	}
}

func (p *port) makePromiscuous() error {
	if C.rte_eth_promiscuous_get(p.id) == 1 {
		return nil
	}
	err := errnoOf(C.rte_eth_promiscuous_enable(p.id))
	if err == nil {
		p.changes = append(p.changes, func() { C.rte_eth_promiscuous_disable(p.id) })
	}
	return err
}

func (p *port) admitStation() {
	if before, mac := p.mac(), p.Station.MAC; mac != (packet.MAC{}) && mac != before {
		if err := errnoOf(C.rte_eth_dev_default_mac_addr_set(p.id, etherAddress(&mac))); err != nil {
			p.warn("the device refuses the router's MAC address, so it may miss its frames; leave mac at auto, or set it on the device's host", err)
		} else {
			p.changes = append(p.changes, func() { C.rte_eth_dev_default_mac_addr_set(p.id, etherAddress(&before)) })
		}
	}
	groups := p.Station.groups(p.mac())
	err := errnoOf(C.rte_eth_dev_set_mc_addr_list(p.id, etherAddress(&groups[0]), C.uint32_t(len(groups))))
	if err == nil {
		return
	}
	// A driver with neither call has no multicast filter.
	if all := errnoOf(C.rte_eth_allmulticast_enable(p.id)); all != nil && !errors.Is(err, syscall.ENOTSUP) {
		p.warn("the device refuses the router's multicast groups, so IPv6 neighbours may not find it; give the port fewer addresses", err)
	}
}

func etherAddress(mac *packet.MAC) *C.struct_rte_ether_addr {
	return (*C.struct_rte_ether_addr)(unsafe.Pointer(mac))
}

// groups returns the multicast addresses that IPv6 needs a router to hear
// (RFC 4291 2.8), as Ethernet carries them (RFC 2464 7).
func (s *Station) groups(mac packet.MAC) []packet.MAC {
	groups := []packet.MAC{{0x33, 0x33, 0, 0, 0, 1}, {0x33, 0x33, 0, 0, 0, 2}} // all nodes, all routers
	solicited := func(last []byte) {
		if group := (packet.MAC{0x33, 0x33, 0xff, last[0], last[1], last[2]}); !slices.Contains(groups, group) {
			groups = append(groups, group)
		}
	}
	solicited(mac[3:]) // the link-local address ends as the MAC address does
	for _, prefix := range s.Addresses {
		if prefix.Addr().Is6() {
			solicited(prefix.Addr().AsSlice()[13:])
			solicited(prefix.Masked().Addr().AsSlice()[13:]) // the Subnet-Router anycast address
		}
	}
	return groups
}
