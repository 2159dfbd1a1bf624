package aqm

import (
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

// floatRED is Floyd and Jacobson's figure 2 in floating point, with Floyd's gentle slope.
type floatRED struct {
	REDConfig
	average, count float64
}

// arrive returns the probability of a signal, and whether that must be a drop.
func (r *floatRED) arrive(queue Length, idle time.Duration) (p float64, forced bool) {
	w, maxP, low, high := r.Weight.Float(), r.MaxP.Float(), float64(r.Min), float64(r.Max)
	r.average *= math.Pow(1-w, float64(idle)/float64(r.PacketTime))
	r.average = (1-w)*r.average + w*float64(queue)
	switch {
	case r.average < low:
		r.count = -1
		return 0, false
	case r.average < high:
		p = maxP * (r.average - low) / (high - low)
	case r.Gentle && r.average < 2*high:
		p = maxP + (1-maxP)*(r.average-high)/high
	default:
		return 1, true
	}
	if r.count++; r.count*p >= 1 {
		return 1, false
	}
	return p / (1 - r.count*p), false
}

func TestREDFollowsFloydAndJacobson(t *testing.T) {
	verdicts := map[Verdict]int{}
	testenv.Property(t, func(t *rapid.T) {
		random := drawRandom(t)
		scale := logUniform(random, 10, 5e9) // from a few packets to 100 ms at 400 Gbit/s in bytes
		config := REDConfig{
			Min: Length(scale * random.Float64() / 2), Max: Length(scale), MaxP: ProbOf(logUniform(random, 0.01, 1)),
			Weight: GainOf(logUniform(random, 0.001, 0.9)), Gentle: rapid.Bool().Draw(t, "gentle"),
			PacketTime: time.Duration(logUniform(random, 20, 8e6)),
		}
		var red RED
		red.Configure(config)
		model := floatRED{REDConfig: config, count: -1}
		for i := range 2000 {
			queue, idle := Length(scale*random.Float64()*(3+3*math.Sin(float64(i)/150))), time.Duration(0)
			if random.IntN(100) == 0 {
				queue, idle = 0, time.Duration(logUniform(random, 0.1, 1000)*float64(config.PacketTime))
			}
			red.Idle(idle)
			draw := random.Uint32()
			got, want := red.Arrive(queue, draw), Pass
			p, forced := model.arrive(queue, idle)
			if forced {
				want = Drop
			} else if float64(draw)/(1<<32) < p {
				want = Mark
			}
			if want != Pass {
				model.count = 0
			}
			// Each rounding of 2^-24 fades by the weight.
			average := math.Ldexp(float64(red.average), -averageBits)
			if math.Abs(average-model.average) > 0x1p-24/config.Weight.Float()+1e-12*scale {
				t.Fatalf("%+v, packet %d: average %g, want %g", config, i, average, model.average)
			}
			if got != want {
				t.Fatalf("%+v, packet %d: verdict %d, want %d at probability %g", config, i, got, want, p)
			}
			verdicts[got]++
		}
	})
	if len(verdicts) != 3 {
		t.Errorf("not every verdict occurred: %v", verdicts)
	}
}

// At a steady average, the count keeps every gap between marks under 1/p.
func TestREDBoundsTheGapBetweenMarks(t *testing.T) {
	var red RED
	red.Configure(REDConfig{Max: 8, MaxP: ProbOf(0.25), Weight: unity})
	for i := range 30 {
		// At p = 1/8 the luckiest draw is marked once the count reaches 7. It starts from −1.
		if got, want := red.Arrive(4, math.MaxUint32) == Mark, i > 0 && i%7 == 0; got != want {
			t.Fatalf("packet %d: marked %t, want %t", i, got, want)
		}
	}
}

func TestREDSaturatesAtExtremes(t *testing.T) {
	signed := extreme(math.MinInt64)
	testenv.Property(t, func(t *rapid.T) {
		var red RED
		for range 30 {
			red.Configure(REDConfig{
				Min: Length(signed.Draw(t, "min")), Max: Length(signed.Draw(t, "max")), MaxP: Prob(rapid.Uint32().Draw(t, "max p")),
				Weight: Gain(signed.Draw(t, "weight")), Gentle: rapid.Bool().Draw(t, "gentle"), PacketTime: time.Duration(signed.Draw(t, "time")),
			})
			red.Idle(time.Duration(signed.Draw(t, "idle")))
			red.Arrive(Length(signed.Draw(t, "queue")), rapid.Uint32().Draw(t, "draw"))
			if red.average < 0 || red.average > maxLength.scaled() || red.Prob() > Certain {
				t.Fatalf("%+v has probability %d", red, red.Prob())
			}
		}
	})
}
