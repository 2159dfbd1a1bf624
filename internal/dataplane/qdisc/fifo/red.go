package fifo

import (
	"time"

	"github.com/remfwd/remfwd/aqm"
	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// red signals arrivals by an average of the queue.
type red struct {
	fifo
	state redState
}

func (q *red) Configure(e *qdisc.Egress, c *qdisc.Config) {
	q.fifo.Configure(e, c)
	q.state.configure(c)
	e.AQM = &q.state
}

func (q *red) Enqueue(burst []*packet.Frame, _ units.Bytes) {
	q.state.beginBurst(&q.fifo)
	a, random, framing := q.beginAdmission(burst), q.Random, q.config.Framing
	for i, f := range burst {
		var draw uint32
		random, draw = random.Next()
		verdict, length := aqm.Pass, framing.Length(f)
		if a.waiting.Packets > 1 {
			verdict = q.state.Arrive(q.state.lengthOf(a.waiting), draw)
		} else {
			q.state.Spare(q.state.lengthOf(a.waiting))
		}
		if verdict != aqm.Pass || !a.pass(f, length) {
			a.admit(burst[i:i+1], length, verdict)
		}
	}
	q.Random = random
	a.finish()
}

func (q *red) Bypassed(packets int) { q.state.bypassed(&q.fifo, packets) }

// redState is one worker's RED, which DDRED shares.
type redState struct {
	aqm.RED
	inPackets  bool // both thresholds count packets, and so does the average; else bytes
	packetTime time.Duration
}

func (r *redState) configure(c *qdisc.Config) {
	s := &c.RED
	if inPackets := s.Min.Unit == units.InPackets && s.Max.Unit == units.InPackets; inPackets != r.inPackets {
		*r = redState{inPackets: inPackets}
	}
	low, high := aqm.Length(s.Min.Amount), aqm.Length(s.Max.Amount)
	if !r.inPackets {
		low, high = aqm.Length(c.Bytes(s.Min)), aqm.Length(c.Bytes(s.Max))
	}
	r.packetTime = max(c.LinkRate.TimeFor(c.PacketSize()), 1)
	r.Configure(aqm.REDConfig{Min: low, Max: high, MaxP: s.MaxP, Weight: s.Weight, Gentle: s.Gentle, PacketTime: r.packetTime})
}

// beginBurst lets the average decay for the time that the link was idle.
func (r *redState) beginBurst(q *fifo) {
	if q.held.Packets+q.PendingTX.Packets == 0 {
		r.Idle(q.link.idleTime(q.Now))
	}
}

// bypassed counts packets that each found the queue empty, which is idle time too.
func (r *redState) bypassed(q *fifo, packets int) {
	r.beginBurst(q)
	r.Idle(time.Duration(packets-1) * r.packetTime)
	r.Spare(0)
}

func (r *redState) lengthOf(waiting qdisc.Backlog) aqm.Length {
	if r.inPackets {
		return aqm.Length(waiting.Packets)
	}
	return aqm.Length(waiting.Bytes)
}
