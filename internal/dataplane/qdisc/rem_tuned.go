package qdisc

import (
	"time"

	"github.com/remfwd/remfwd/aqm"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// tunedCeiling returns the backlog over which self-tuned REM drops every arrival.
// That answers a burst or a flood before the price can.
func tunedCeiling(c *Config, target units.Bytes) units.Bytes {
	return max(2*target+c.LinkRate.BytesIn(14*time.Millisecond), 4*c.fullPacket())
}

// splitTuned shares m between marks and drops. From 12.5% to 25% the drops take
// over, so that packets without ECN never lose much more often than those with it.
func splitTuned(m aqm.Prob) Odds {
	const heavy = aqm.Certain / 8
	switch {
	case m <= heavy:
		return Odds{Mark: m}
	case m >= 2*heavy:
		return Odds{Drop: m}
	}
	drop := uint64(m) * uint64(m-heavy) / uint64(heavy)
	return Odds{Drop: aqm.Prob(drop), Mark: aqm.Prob((uint64(m) - drop) * uint64(aqm.Certain) / (uint64(aqm.Certain) - drop))}
}

// tunedState is one worker's state under self-tuned REM.
type tunedState struct {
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

// oddsAt returns what applies to an arrival that finds backlog ahead of it.
func (s *Signal) oddsAt(backlog units.Bytes) Odds {
	switch {
	case s.Ceiling > 0 && backlog > s.Ceiling:
		return Odds{Drop: aqm.Certain}
	case backlog <= s.Floor:
		return Odds{}
	}
	return s.Odds
}

// enqueueTuned judges a burst as one, unless it may cross the floor, the ceiling or the limit.
func (q *rem) enqueueTuned(burst []*packet.Frame, length units.Bytes) {
	backlog, room := q.waiting().Bytes, q.room()
	odds := q.Signal.oddsAt(backlog)
	if len(burst) > 1 && (odds != q.Signal.oddsAt(backlog+length) || room.Packets < int64(len(burst)) || room.Bytes < length) {
		for i, f := range burst {
			q.enqueueTuned(burst[i:i+1], q.config.Length(f))
		}
		return
	}
	if odds.Drop == aqm.Certain { // the price would have dropped its own share
		q.Shed += units.Bytes(uint64(length) * uint64(aqm.Certain-q.Signal.Total()) / uint64(aqm.Certain))
	}
	marked, admitted := q.Counters.Marked, q.Admitted
	if q.tailDrop(q.signalTuned(burst, odds)); q.Admitted == admitted {
		q.Counters.Marked = marked // a mark that overflowed reached nobody
	}
}

// signalTuned marks or drops the packets that it picks, and returns those that stay.
func (q *rem) signalTuned(burst []*packet.Frame, odds Odds) []*packet.Frame {
	total, t := odds.Total(), &q.tuned
	if total == 0 {
		return burst
	}
	picks := q.pickArrivals(burst, total)
	if len(picks) == 0 {
		return burst
	}
	dropShare := uint64(odds.Drop) * uint64(aqm.Certain) / uint64(total)
	for _, i := range picks {
		f := burst[i]
		if length := q.config.Length(f); q.markable(f) {
			t.exemption = min(t.exemption+length/exemptionShare, maxExemption)
			if t.dropsDue += dropShare; t.dropsDue < uint64(aqm.Certain) {
				q.mark(f)
				continue
			}
			t.dropsDue -= uint64(aqm.Certain)
		} else if length <= t.exemption {
			t.exemption -= length
			continue
		}
		q.Drop(f, stats.DropAQM)
		burst[i] = nil
	}
	return compact(burst)
}
