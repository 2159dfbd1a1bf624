package dataplane

import (
	"math/bits"

	"github.com/remfwd/remfwd/aqm"
	"github.com/remfwd/remfwd/internal/units"
)

// choose draws for each of n packets, at most a burst, and returns those on
// which the port's probability falls. The loop has no branch on the outcome,
// which no processor could predict.
func (l *lane) choose(n int, cost func(i int) units.Bytes) []uint8 {
	random, prob, biased, hits := l.random, l.prob, l.plan.REM.SizeBias != aqm.NoBias, 0
	for i := range n {
		var draw uint32
		random, draw = random.draw()
		hit := prob.Hit(draw)
		if biased {
			hit = l.chance.Hit(aqm.Bytes(cost(i)), draw)
		}
		if l.chosen[hits] = uint8(i); hit {
			hits++
		}
	}
	l.random = random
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
