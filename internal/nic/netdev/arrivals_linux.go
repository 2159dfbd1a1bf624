package netdev

import "github.com/vishvananda/netlink"

// arrivals counts the frames that a driver has received, from the first update on.
type arrivals struct {
	started     bool
	last, total uint64
}

func (a *arrivals) update(link netlink.Link) {
	// These count their members' frames, and consume some, such as LACP's, before a socket sees them.
	kind, s := link.Type(), link.Attrs().Statistics
	if s == nil || kind == "bond" || kind == "team" || kind == "bridge" {
		return
	}
	if a.started && s.RxPackets > a.last { // a driver's reset may turn its counters back
		a.total += s.RxPackets - a.last
	}
	a.started, a.last = true, s.RxPackets
}
