package netdev

import "github.com/vishvananda/netlink"

// Overruns counts the frames that a NIC has had no room for, from the first
// Update on. A driver that has both FIFO errors and overruns reports one loss in each.
type Overruns struct {
	started     bool
	last, total uint64
}

// Update takes the interface's present state, and returns the count.
func (o *Overruns) Update(attrs *netlink.LinkAttrs) uint64 {
	s := attrs.Statistics
	if s == nil {
		return o.total
	}
	now := s.RxMissedErrors + max(s.RxFifoErrors, s.RxOverErrors)
	if o.started && now > o.last { // a driver's reset may turn its counters back
		o.total += now - o.last
	}
	o.started, o.last = true, now
	return o.total
}
