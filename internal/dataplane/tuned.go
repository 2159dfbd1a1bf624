package dataplane

import (
	"time"

	"github.com/remfwd/remfwd/aqm"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// fullSize is the longest frame of an ordinary Ethernet.
const fullSize units.Bytes = 1514

// thresholds bound the backlogs at which self-tuned REM follows its price. An
// arrival that finds no more than floor passes, and one that finds more than
// ceiling is dropped: that answers a burst or a flood before the price can.
type thresholds struct{ floor, ceiling units.Bytes }

// newThresholds leaves the ceiling at 0, which means none, unless it is asked for.
func newThresholds(p *plan, target units.Bytes, ceiling bool) thresholds {
	t := thresholds{floor: p.cost(fullSize)}
	if ceiling {
		t.ceiling = max(2*target+p.shaper.rate.BytesIn(14*time.Millisecond), 4*p.cost(fullSize))
	}
	return t
}

// signalAt returns what applies to an arrival that finds backlog ahead of it.
func (t *thresholds) signalAt(backlog units.Bytes, s signal) signal {
	switch {
	case t.ceiling > 0 && backlog > t.ceiling:
		return signal{drop: aqm.Certain}
	case backlog <= t.floor:
		return signal{}
	}
	return s
}

// splitTuned shares m between marks and drops. From 12.5% to 25% the drops take
// over, so that packets without ECN never lose much more often than those with it.
func splitTuned(m aqm.Prob) signal {
	const heavy = aqm.Certain / 8
	switch {
	case m <= heavy:
		return signal{mark: m}
	case m >= 2*heavy:
		return signal{drop: m}
	}
	drop := uint64(m) * uint64(m-heavy) / uint64(heavy)
	return signal{drop: aqm.Prob(drop), mark: aqm.Prob((uint64(m) - drop) * uint64(aqm.Certain) / (uint64(aqm.Certain) - drop))}
}

// A tunedMarker is one worker's state under self-tuned REM.
type tunedMarker struct {
	dropsDue uint64 // among the picked packets that could be marked, in the units of a Prob
	// exemption is how many bytes without ECN may pass although picked. Picked
	// packets with ECN earn it, so pings, acknowledgements and DNS cross a link
	// that ECN flows fill. It stays under a full-size packet, so downloads pay.
	exemption units.Bytes
}

const (
	exemptionShare             = 2 // bytes with ECN that earn one without
	maxExemption   units.Bytes = 1000
)

// admitTuned marks, drops and queues a burst of the given cost.
func (l *lane) admitTuned(burst []*packet.Frame, cost units.Bytes) {
	t, backlog := l.thresholds, l.backlogBytes()
	s := t.signalAt(backlog, l.signal)
	if len(burst) > 1 && s != t.signalAt(backlog+cost, l.signal) {
		for i, f := range burst {
			l.admitTuned(burst[i:i+1], l.plan.cost(units.Bytes(f.WireLen())))
		}
		return
	}
	if s.drop == aqm.Certain { // the price would have dropped its own share
		l.inflow.shed += units.Bytes(uint64(cost) * uint64(aqm.Certain-l.signal.total()) / uint64(aqm.Certain))
	}
	l.enqueue(l.signalTuned(burst, s))
}

// signalTuned marks or drops the packets that it picks, and returns those that stay.
func (l *lane) signalTuned(burst []*packet.Frame, s signal) []*packet.Frame {
	total, t, m := s.total(), &l.lotteries.arrival, &l.marker
	if total == 0 {
		return burst
	}
	if t.prob != total {
		t.set(total, l.plan, l.plan.meanSize(units.Bytes(l.port.meanCost.Load())))
	}
	cost := func(i int) units.Bytes { return l.plan.cost(units.Bytes(burst[i].WireLen())) }
	dropShare, dropped := uint64(s.drop)*uint64(aqm.Certain)/uint64(total), false
	for _, i := range l.choose(t, len(burst), cost) {
		if f := burst[i]; l.markable(f) {
			m.exemption = min(m.exemption+cost(int(i))/exemptionShare, maxExemption)
			if m.dropsDue += dropShare; m.dropsDue < uint64(aqm.Certain) {
				l.mark(l.findIP(f))
				continue
			}
			m.dropsDue -= uint64(aqm.Certain)
		} else if cost(int(i)) <= m.exemption {
			m.exemption -= cost(int(i))
			continue
		}
		l.discard(burst[i], droppedByAQM)
		burst[i], dropped = nil, true
	}
	if dropped {
		return compact(burst)
	}
	return burst
}
