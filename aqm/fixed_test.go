package aqm

import (
	"math"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

func drawRandom(t *rapid.T) *rand.Rand {
	return rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
}

// logUniform gives each order of magnitude the same chance.
func logUniform(random *rand.Rand, least, most float64) float64 {
	return least * math.Pow(most/least, random.Float64())
}

func TestExpAndLnMatchPackageMath(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		random := drawRandom(t)
		for range 100 {
			y := logUniform(random, 1e-15, 64)
			if got, want := float64(expNeg(int64(y*expOne)))/expOne, math.Exp(-y); math.Abs(got-want) > 0x1p-50 {
				t.Fatalf("e^−%g = %g, want %g", y, got, want)
			}
			b := Gain(logUniform(random, 1, float64(unity)))
			a := b + Gain(logUniform(random, 1, 0x1p61))
			want := math.Log1p(float64(a-b) / float64(b))
			if got := float64(lnRatio(a, b)) / expOne; math.Abs(got-want) > 0x1p-50*max(want, 1) {
				t.Fatalf("ln(%d/%d) = %g, want %g", a, b, got, want)
			}
		}
	})
}

func TestConversionsKeepWithinRange(t *testing.T) {
	for _, tc := range []struct{ in, prob, gain float64 }{
		{math.NaN(), 0, 0}, {-1, 0, 0}, {0.25, 0.25, 0.25}, {2, 1, 2}, {math.Inf(1), 1, 16384},
	} {
		if prob, gain := ProbOf(tc.in).Float(), GainOf(tc.in).Float(); prob != tc.prob || gain != tc.gain {
			t.Errorf("%g became probability %g and gain %g, want %g and %g", tc.in, prob, gain, tc.prob, tc.gain)
		}
	}
}

func TestHitIsExactAtTheEnds(t *testing.T) {
	half := ProbOf(0.5)
	if Prob(0).Hit(0) || !Certain.Hit(math.MaxUint32) || !half.Hit(1<<31-1) || half.Hit(1<<31) {
		t.Error("0, 1/2 and 1 do not hit none, half and all of the draws")
	}
}
