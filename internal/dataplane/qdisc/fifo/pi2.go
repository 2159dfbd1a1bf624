package fifo

import (
	"time"

	"github.com/remfwd/remfwd/aqm"
	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// pi2 signals arrivals with its controller's probability, unless fewer than two packets wait.
type pi2 struct{ fifo }

func (q *pi2) Enqueue(burst []*packet.Frame, _ units.Bytes) {
	if q.Signal.Odds == (qdisc.Odds{}) {
		q.Random = q.Random.Skip(len(burst))
		q.tailDrop(burst)
		return
	}
	a, odds, random, framing := q.beginAdmission(burst), q.Signal.Odds, q.Random, q.config.Framing
	for i, f := range burst {
		var draw uint32
		random, draw = random.Next()
		verdict := aqm.Pass
		switch {
		case a.waiting.Packets < 2:
		case odds.Drop.Hit(draw):
			verdict = aqm.Drop
		case odds.Mark.Hit(draw):
			verdict = aqm.Mark
		}
		if length := framing.Length(f); verdict != aqm.Pass || !a.pass(f, length) {
			a.admit(burst[i:i+1], length, verdict)
		}
	}
	q.Random = random
	a.finish()
}

func (*pi2) Bypassed(int) {}

type pi2Controller struct {
	pi2  aqm.PI2
	rate units.Rate
	prob aqm.Prob
}

func (c *pi2Controller) Configure(config *qdisc.Config, _ qdisc.Sizes) time.Duration {
	c.pi2.Target, c.rate = config.PI2Target, config.LinkRate
	return aqm.PI2Interval
}

func (c *pi2Controller) Update(s qdisc.Sample) {
	c.prob = c.pi2.Update(c.rate.TimeFor(units.Bytes(s.Backlog)), s.Elapsed)
}

func (c *pi2Controller) Signal() qdisc.Signal {
	if c.prob > aqm.PI2Overload {
		return qdisc.Signal{Odds: qdisc.Odds{Drop: c.prob}}
	}
	return qdisc.Signal{Odds: qdisc.Odds{Mark: c.prob}}
}
