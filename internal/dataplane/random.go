package dataplane

import (
	"math/bits"

	"github.com/remfwd/remfwd/aqm"
	"github.com/remfwd/remfwd/internal/units"
)

// A lottery picks packets with one probability.
type lottery struct {
	prob   aqm.Prob
	biased bool
	chance aqm.Chance // prob by packet size, if biased
	// With even set, picks are spread evenly over the packets: a packet's chance
	// is owed, the probability so far less the picks so far, in the units of a Prob.
	even bool
	owed int64
}

func (t *lottery) set(prob aqm.Prob, p *plan, meanSize units.Bytes) {
	t.prob, t.biased = prob, p.REM.SizeBias != aqm.NoBias
	if t.even = p.selfTuning() && !t.biased; !t.even {
		t.owed = 0
	}
	if t.biased {
		t.chance = aqm.NewChance(prob, p.REM.SizeBias, aqm.Bytes(meanSize))
	}
}

// choose draws for each of n packets, at most a burst, and returns those that
// are picked. The loop has no branch on the outcome, which no processor could predict.
func (l *lane) choose(t *lottery, n int, cost func(i int) units.Bytes) []uint8 {
	if owed := t.owed + int64(n)*int64(t.prob); owed <= 0 { // the last pick is not yet paid off
		t.owed = owed
		return nil
	}
	random, owed, hits := l.random, t.owed, 0
	for i := range n {
		var draw uint32
		random, draw = random.draw()
		if !t.even {
			owed = 0
		}
		owed += int64(t.prob)
		hit := (int64(draw>>1) - owed) >> 63 & 1
		if t.biased {
			if hit = 0; t.chance.Hit(aqm.Bytes(cost(i)), draw) {
				hit = 1
			}
		}
		l.chosen[hits] = uint8(i)
		hits, owed = hits+int(hit), owed-hit*int64(aqm.Certain)
	}
	if l.random = random; t.even {
		t.owed = owed
	}
	return l.chosen[:hits]
}

// random is the state of Wang Yi's wyrand generator: one multiplication a draw,
// and any seed is good. It is passed by value, so that loops keep it in a register.
type random uint64

func (r random) draw() (random, uint32) {
	r += 0xa0761d6478bd642f
	hi, lo := bits.Mul64(uint64(r), uint64(r)^0xe7037ed1a0b428db)
	return r, uint32(hi ^ lo)
}
