package fifo

import (
	"time"

	"github.com/remfwd/remfwd/aqm"
	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// tunedCeilings returns the backlog over which self-tuned REM drops every arrival.
// That answers a burst or a flood before the price can.
//
// On a worker that cannot keep up, it is the target. A longer queue falls out of
// the cache and slows the worker further, until the NIC loses the whole overload
// and the price never learns of it.
func tunedCeilings(c *qdisc.Config, target units.Bytes) (usual, overrun units.Bytes) {
	least := 4 * c.FullPacket()
	return max(2*target+c.LinkRate.BytesIn(14*time.Millisecond), least), max(target, least)
}

// splitTuned shares m between marks and drops. From 12.5% to 25% the drops take
// over, so that packets without ECN never lose much more often than those with it.
func splitTuned(m aqm.Prob) qdisc.Odds {
	const heavy = aqm.Certain / 8
	switch {
	case m <= heavy:
		return qdisc.Odds{Mark: m}
	case m >= 2*heavy:
		return qdisc.Odds{Drop: m}
	}
	drop := uint64(m) * uint64(m-heavy) / uint64(heavy)
	return qdisc.Odds{Drop: aqm.Prob(drop), Mark: aqm.Prob((uint64(m) - drop) * uint64(aqm.Certain) / (uint64(aqm.Certain) - drop))}
}

// tunedState is one worker's state under self-tuned REM.
type tunedState struct {
	dropsDue uint64 // among the picked packets that could be marked, in the units of a Prob
	// exemption is how many bytes without ECN may pass although picked. Picked
	// packets with ECN earn it, so pings, acknowledgements and DNS cross a link
	// that ECN flows fill. It stays under a full-size packet, so downloads pay.
	exemption units.Bytes
	// allowance holds exempt bytes to a quarter of what the link sends. At a half, a flood's queue swings.
	allowance units.Bytes
	charged   uint64 // Counters.Charged, when allowance last grew
}

const (
	exemptionShift             = 1 // two bytes with ECN earn one without
	maxExemption   units.Bytes = 1000
)

// oddsAt returns what applies to an arrival that finds backlog ahead of it.
func (q *rem) oddsAt(backlog units.Bytes) qdisc.Odds {
	s, ceiling := &q.Signal, q.Signal.Ceiling
	if q.Strain == qdisc.Overrun {
		ceiling = s.OverrunCeiling
	}
	switch {
	case ceiling > 0 && backlog > ceiling:
		return qdisc.Odds{Drop: aqm.Certain}
	case backlog <= s.Floor:
		return qdisc.Odds{}
	}
	return s.Odds
}

// enqueueTuned judges a burst as one, or by halves while only part of it might
// cross the floor, the ceiling or the limit.
func (q *rem) enqueueTuned(burst []*packet.Frame, length units.Bytes) {
	backlog, room := q.waiting().Bytes, q.room()
	odds := q.oddsAt(backlog)
	allFit := room.Packets >= int64(len(burst)) && room.Bytes >= length
	noneFit := !allFit && q.full(room) && q.firstThatFits(burst, room) == len(burst)
	if half := len(burst) / 2; half > 0 && (odds != q.oddsAt(backlog+length) || !allFit && !noneFit) {
		first := q.lengthOf(burst[:half])
		q.enqueueTuned(burst[:half], first)
		q.enqueueTuned(burst[half:], length-first)
		return
	}
	if odds.Drop == aqm.Certain { // the price would have dropped its own share
		q.Shed += units.Bytes(uint64(length) * uint64(aqm.Certain-q.Signal.Total()) / uint64(aqm.Certain))
	}
	burst, toMark := q.signalTuned(burst, odds, allFit)
	if allFit {
		q.tailDrop(burst)
		return
	}
	// Either none of them fits, or there is one, for which the link may yet make room.
	length, admitted := q.lengthOf(burst), q.Admitted
	if q.tailDrop(burst); q.Admitted == admitted {
		q.Shed += length
	} else if toMark {
		q.Mark(burst[0])
	}
}

func (q *rem) lengthOf(frames []*packet.Frame) (length units.Bytes) {
	framing := q.config.Framing
	for _, f := range frames {
		length += framing.Length(f)
	}
	return length
}

// signalTuned marks or drops the packets that it picks, and returns those that stay.
// Unless they are sure to fit, it only reports that a mark is due, since that might reach nobody.
func (q *rem) signalTuned(burst []*packet.Frame, odds qdisc.Odds, allFit bool) (kept []*packet.Frame, toMark bool) {
	total := odds.Total()
	if total == 0 {
		return burst, false
	}
	picks := q.pickArrivals(burst, total)
	if len(picks) == 0 {
		return burst, false
	}
	dropShare := uint64(odds.Drop) * uint64(aqm.Certain) / uint64(total)
	t, framing, ecn, ethernet := q.tuned, q.config.Framing, q.config.ECN, q.FindIP == nil
	sent := units.Bytes(q.Counters.Charged - t.charged)
	t.allowance, t.charged = min(t.allowance+sent/4, max(q.Signal.Ceiling/8, maxExemption)), q.Counters.Charged
	dropped := q.FreeListFor(len(picks))
	for _, i := range picks {
		f := burst[i]
		field, plain := packet.PlainECN(f.Bytes())
		if !plain || !ethernet {
			field = q.IPOf(f).ECN()
		}
		if length := framing.Length(f); ecn && field != packet.NotECT {
			t.exemption = min(t.exemption+length>>exemptionShift, maxExemption)
			if t.dropsDue += dropShare; t.dropsDue < uint64(aqm.Certain) {
				if allFit {
					q.Mark(f)
				} else {
					toMark = true
				}
				continue
			}
			t.dropsDue -= uint64(aqm.Certain)
		} else if length <= min(t.exemption, t.allowance) {
			t.exemption, t.allowance = t.exemption-length, t.allowance-length
			continue
		}
		dropped, burst[i] = append(dropped, f), nil
	}
	q.tuned = t
	q.FreeListed(len(dropped))
	q.Counters.Dropped[stats.DropAQM] += uint64(len(dropped))
	return compact(burst), toMark
}
