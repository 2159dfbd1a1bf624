package nic

import (
	"github.com/remfwd/remfwd/internal/nic/afpacket"
	"github.com/remfwd/remfwd/internal/nic/afxdp"
	"github.com/remfwd/remfwd/internal/nic/dpdk"
)

// PreviewKind says whether Open would first try XDP or Packet on a kernel
// interface, and why. It changes nothing.
func (o Options) PreviewKind(p Spec) (kind Kind, why string, err error) {
	c, err := chooseKind(p, hasDPDK(o.Ports), afxdp.Probe)
	switch {
	case err != nil:
		return XDP, "", withXDPRemedy(p, err)
	case c.xdp != nil:
		return XDP, c.why, nil
	default:
		return Packet, c.why, nil
	}
}

// PreviewDPDK says what the DPDK ports would need, if any. It changes nothing.
func (o Options) PreviewDPDK() (dpdk.Needs, error) {
	if !hasDPDK(o.Ports) {
		return dpdk.Needs{}, nil
	}
	longest := 0
	for _, p := range o.Ports {
		if p.Kind != DPDK {
			n, _ := afpacket.MaxFrame(p.Device) // a missing interface adds nothing to the need
			longest = max(longest, n)
		}
	}
	options, _ := o.dpdkOptions(longest)
	return dpdk.Assess(options)
}
