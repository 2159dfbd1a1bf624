package dataplane

import (
	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/dataplane/shaper"
	"github.com/remfwd/remfwd/internal/units"
)

// reservesAtRelease reports whether the lane shares its port as a qdisc.Scheduler
// does. A lane that is alone has no order to keep with others, so it reserves on arrival.
func (l *lane) reservesAtRelease() bool { return l.queue.scheduler != nil && l.port.shared }

// takeUrgent returns the packets that may leave without a reservation, and charges the link.
func (l *lane) takeUrgent() (due []qdisc.Packet, length units.Bytes) {
	link, horizon := l.config.shaper, l.config.Horizon
	budget := min((qdisc.UrgentHorizons+1)*horizon-link.Tail().Past(l.clock), qdisc.UrgentHorizons*horizon)
	if due, length = l.queue.scheduler.DequeueUrgent(budget); len(due) == 0 {
		return nil, 0
	}
	// Some of them may have been reserved for while they waited.
	reserved := min(max(-l.reservations.Uncovered(shaper.BitsOf(l.queue.Backlog().Bytes)), 0), shaper.BitsOf(length))
	l.reservations.Spend(reserved)
	link.Reserve(shaper.BitsOf(length)-reserved, l.clock)
	return due, length
}

// reserveShare keeps the lane's share of the horizon reserved. If the link has
// idled while packets waited for this, the lane also takes its share of that gap.
func (l *lane) reserveShare() {
	link, r := l.config.shaper, &l.reservations
	uncovered := r.Uncovered(shaper.BitsOf(l.queue.Backlog().Bytes))
	if !l.uncovered {
		l.uncoveredSince = l.clock
	}
	if l.uncovered = uncovered > 0; !l.uncovered {
		return
	}
	gap := min(l.clock.Past(link.Tail()), l.clock.Past(l.uncoveredSince), l.config.catchUp)
	// Each lane holds equally many reservations, so that all take equally many turns.
	const steps = 4
	share := l.queue.scheduler.Share()
	for r.Len() < steps && uncovered > 0 {
		length := min(shaper.Bits(share.Of(int64((l.config.Horizon+gap)/steps))), uncovered)
		r.Add(length, link, l.clock-shaper.Position(gap))
		uncovered -= length
	}
	r.Accrue(l.clock)
	l.uncovered = uncovered > 0
}
