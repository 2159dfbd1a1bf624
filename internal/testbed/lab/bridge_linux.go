package lab

import (
	"fmt"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/remfwd/remfwd/internal/units"
)

const (
	bridgeInterface = "br0"

	tbfLimit = 1000 * FullFrame
	tbfBurst = 2 * time.Millisecond // covers for a late timer
)

// Bridge joins the middle's interfaces with the kernel's bridge. What leaves by
// either is shaped by tbf, with a buffer of 1,000 full frames.
func (l *Line) Bridge(rate units.Rate) error {
	attrs := netlink.NewLinkAttrs()
	attrs.Name = bridgeInterface
	bridge := &netlink.Bridge{LinkAttrs: attrs}
	if err := l.Middle.Do(func() error { return netlink.LinkAdd(bridge) }); err != nil {
		return fmt.Errorf("make a bridge: %w; the kernel needs its bridge module", err)
	}
	for _, iface := range []string{MiddleToClient, MiddleToServer} {
		err := l.Middle.WithLink(iface, func(link netlink.Link) error {
			if err := shape(link, rate); err != nil {
				return fmt.Errorf("add tbf: %w; the kernel needs its sch_tbf module", err)
			}
			return netlink.LinkSetMaster(link, bridge)
		})
		if err != nil {
			return err
		}
	}
	return l.Middle.SetUp(bridgeInterface, true)
}

func shape(link netlink.Link, rate units.Rate) error {
	bytesPerSecond := uint64(rate.BytesIn(time.Second))
	burst := min(max(rate.BytesIn(tbfBurst), 2*FullFrame), tbfLimit)
	return netlink.QdiscAdd(&netlink.Tbf{
		QdiscAttrs: netlink.QdiscAttrs{LinkIndex: link.Attrs().Index, Parent: netlink.HANDLE_ROOT},
		Rate:       bytesPerSecond, Limit: uint32(tbfLimit), Buffer: netlink.Xmittime(bytesPerSecond, uint32(burst)),
	})
}
