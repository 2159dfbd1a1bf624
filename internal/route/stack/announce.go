package stack

import "time"

// A switch may drop what a link carries just after it comes up, so we announce as
// often as RFC 4861 §7.2.6 allows, at the interval of RFC 5227 §2.3.
const announcements, announceGap = 3, 2 * time.Second

// Announce has the coming ticks announce a port's addresses afresh, as at the start.
func (s *Stack) Announce(port int) { s.links[port].toAnnounce = announcements }

// announceIfDue corrects hosts that remember another MAC address for one of ours.
func (s *Stack) announceIfDue(l *link) {
	if l.toAnnounce == 0 || s.now < l.nextAnnouncement {
		return
	}
	l.toAnnounce, l.nextAnnouncement = l.toAnnounce-1, s.now+announceGap
	hasIPv6 := false
	for _, prefix := range l.Addresses {
		if addr := prefix.Addr(); addr.Is4() {
			s.sendARP(l, broadcastMAC, arpMessage{operation: arpRequest, sender: addr, target: addr})
		} else {
			hasIPv6 = true
			s.advertiseToAll(l, addr)
		}
	}
	if hasIPv6 {
		s.advertiseToAll(l, l.linkLocal)
	}
}
