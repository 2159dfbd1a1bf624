package aqm

import (
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/remfwd/remfwd/internal/testenv"
)

func selfTuning(rate float64) REMConfig {
	return REMConfig{
		AutoGamma: true, AutoAlpha: true, Rate: Bytes(rate), Phi: GainOf(1.001),
		Target: Bytes(0.005 * rate), MeanSize: 1000, Interval: 2 * time.Millisecond,
	}
}

func TestSelfTuningFollowsItsRule(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		random := drawRandom(t)
		rate := rapid.SampledFrom([]float64{1e6, 64e6, 1e9, 400e9}).Draw(t, "bits a second") / 8
		config := selfTuning(rate)
		rem := NewREM(config)
		s := Sample{Elapsed: config.Interval, Capacity: Bytes(rate * 0.002)}
		var root float64
		for tick := range 400 {
			before := s.Backlog
			s.Input = Bytes((0.5 + random.Float64() + 0.6*math.Sin(float64(tick)/40)) * float64(s.Capacity))
			s.Input = max(s.Input, 0)
			s.Backlog = max(0, s.Backlog+s.Input-s.Capacity)
			excess, a := (float64(s.Backlog)-math.Floor(0.9*float64(config.Target))-2000)/rate, 1.0
			if excess > 0 {
				a = 4
			}
			r := min(root, 1)
			root += 6.4 * (a*excess*0.002 + ((1-r)*float64(s.Backlog-before)+r*float64(s.Input-s.Capacity))/rate)
			root = max(0, min(root, math.Sqrt(math.Log(1024))))
			if got, want := rem.Update(s).Float(), 1-math.Exp(-root*root); math.Abs(got-want) > 1e-5 {
				t.Fatalf("tick %d: probability %g, want %g", tick, got, want)
			}
		}
	})
}

// The γ reported is the one that, pinned, would move the price as far.
func TestGainsInForceAreThoseApplied(t *testing.T) {
	for _, rate := range []float64{1e6 / 8, 1e9 / 8, 400e9 / 8} {
		config := selfTuning(rate)
		config.AutoAlpha = false
		rem := NewREM(config)
		s := Sample{Elapsed: config.Interval, Backlog: Bytes(0.01 * rate), Input: Bytes(0.01 * rate)}
		rem.Update(s)
		gamma, _ := rem.Gains()
		before := rem.Price().Float()
		s.Backlog, s.Input = s.Backlog+1000, 1000
		rem.Update(s)
		if moved := rem.Price().Float() - before; math.Abs(moved/gamma.Float()-1) > 0.05 {
			t.Errorf("%g bytes a second: a packet moved the price by %g, but γ is %g", rate, moved, gamma.Float())
		}
	}
}
