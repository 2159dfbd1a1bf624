package aqm

import (
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

// floatREM is the papers' equations in floating point.
type floatREM struct {
	REMConfig
	price, lastBacklog, input float64
	past                      []float64 // p(0) to p(t)
}

func (r *floatREM) update(s Sample) {
	size, k := float64(r.MeanSize), float64(s.Elapsed)/float64(r.Interval)
	b, target := float64(s.Backlog)/size, float64(r.Target)/size
	delta := r.Delta.Float()
	r.input = (1-delta)*r.input + delta*float64(s.Input)/size/k
	mismatch := k*(r.Alpha.Float()*(b-target)+r.input) - float64(s.Capacity)/size
	if r.Form == QueueOnly || r.Form == PI {
		mismatch = k*r.Alpha.Float()*(r.lastBacklog-target) + b - r.lastBacklog
	}
	most := math.Log(1024) / math.Log(r.Phi.Float())
	if r.Form == Linear || r.Form == PI {
		most = r.MaxProb.Float() / r.Slope.Float()
	}
	start := r.price
	switch r.Form {
	case Backlog:
		start, mismatch = 0, b
	case Enhanced:
		start = r.blend()
	}
	r.price, r.lastBacklog = max(0, min(start+r.Gamma.Float()*mismatch, most)), b
}

func (r *floatREM) blend() (sum float64) {
	r.past = append(r.past, r.price)
	ago := func(ticks int) float64 { return r.past[max(len(r.past)-1-ticks, 0)] }
	rest := 1.0
	for _, trip := range r.RoundTrips {
		weight := r.Gamma.Float() * trip.Beta.Float()
		sum, rest = sum+weight*ago(int(trip.Time/r.Interval)), rest-weight
	}
	return sum + rest*ago(1)
}

func (r *floatREM) probAt(price float64) float64 {
	if r.Form == Linear || r.Form == PI {
		return r.Slope.Float() * price
	}
	return 1 - math.Pow(r.Phi.Float(), -price)
}

func TestREMFollowsItsEquation(t *testing.T) {
	for name, form := range map[string]Form{
		"exponential": Exponential, "queue-only": QueueOnly, "linear": Linear, "PI": PI, "backlog": Backlog, "enhanced": Enhanced,
	} {
		t.Run(name, func(t *testing.T) {
			testenv.Property(t, func(t *rapid.T) { checkREM(t, form) })
		})
	}
}

func checkREM(t *rapid.T, form Form) {
	random := drawRandom(t)
	rate := rapid.SampledFrom([]float64{1e6, 400e9, 64e6, 1e9, 10e9, 100e9}).Draw(t, "bits a second") / 8
	config := REMConfig{
		Form: form, Gamma: GainOf(logUniform(random, 1e-7, 1)), Alpha: GainOf(logUniform(random, 1e-3, 1)),
		Phi: GainOf(1 + logUniform(random, 1e-3, 1)), Slope: GainOf(logUniform(random, 1e-4, 1)), MaxProb: ProbOf(random.Float64()),
		Target: Bytes(rate * 0.01 * random.Float64()), MeanSize: Bytes(logUniform(random, 64, 9000)),
		Interval: time.Duration(logUniform(random, 1e5, 1e7)),
	}
	config.Delta = GainOf(rapid.SampledFrom([]float64{1, 0.5, 0.02}).Draw(t, "δ"))
	for _, ticks := range []int{0, 3, 40} {
		config.RoundTrips = append(config.RoundTrips, RoundTrip{time.Duration(ticks) * config.Interval, GainOf(random.Float64() / 3)})
	}
	rem, model := NewREM(config), floatREM{REMConfig: config}
	var s Sample
	var allowed float64
	for tick := range 400 {
		k := 1.0
		if random.IntN(5) == 0 {
			k = logUniform(random, 0.5, 10)
		}
		load := 0.5 + random.Float64() + 0.4*math.Sin(float64(tick)/30)
		s.Elapsed = time.Duration(k * float64(config.Interval))
		s.Capacity = Bytes(rate * s.Elapsed.Seconds())
		s.Input = Bytes(load * float64(s.Capacity))
		s.Backlog = max(0, min(s.Backlog+s.Input-s.Capacity, Bytes(rate*0.1)))
		prob := rem.Update(s).Float()
		model.update(s)
		price := rem.Price().Float()
		allowed += max(k, 1)*0x1p-30/config.Delta.Float() + 1e-13*(model.price+model.input) // the second term is for the model's own rounding
		if math.Abs(price-model.price) > allowed {
			t.Fatalf("%+v, tick %d: price %g, want %g ± %g", config, tick, price, model.price, allowed)
		}
		if want := model.probAt(price); math.Abs(prob-want) > 0x1p-30 {
			t.Fatalf("%+v: probability %g at price %g, want %g", config, prob, price, want)
		}
	}
}

func extreme(least int64) *rapid.Generator[int64] {
	return rapid.OneOf(rapid.SampledFrom([]int64{least, 0, 1, 1 << 32, 1 << 62, math.MaxInt64}), rapid.Int64Min(least))
}

// An overflow would show as a price that moves the wrong way.
func TestREMSaturatesAtExtremes(t *testing.T) {
	signed, size := extreme(math.MinInt64), extreme(0)
	testenv.Property(t, func(t *rapid.T) {
		var rem REM
		for range 30 {
			config := REMConfig{
				Form: Form(rapid.IntRange(0, 3).Draw(t, "form")), Gamma: Gain(signed.Draw(t, "γ")), Alpha: Gain(signed.Draw(t, "α")),
				Phi: Gain(signed.Draw(t, "φ")), Slope: Gain(signed.Draw(t, "slope")), MaxProb: Prob(rapid.Uint32().Draw(t, "bound")),
				Target: Bytes(signed.Draw(t, "target")), MeanSize: Bytes(signed.Draw(t, "size")), Interval: time.Duration(signed.Draw(t, "tick")),
			}
			rem.Configure(config)
			s := Sample{time.Duration(signed.Draw(t, "elapsed")), Bytes(size.Draw(t, "b")), Bytes(size.Draw(t, "x")), Bytes(size.Draw(t, "c"))}
			rem.Update(s) // so that b′ = b
			before := rem.Price()
			prob, after := rem.Update(s), rem.Price()
			over := s.Backlog >= config.Target && s.Input >= s.Capacity
			under := s.Backlog <= config.Target && s.Input <= s.Capacity
			if prob > Certain || after < 0 || over && after < before || under && after > before {
				t.Fatalf("%+v, %+v: price went from %d to %d, probability %d", config, s, before, after, prob)
			}
		}
	})
}
