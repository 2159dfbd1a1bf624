package fluid

import (
	"errors"
	"math"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/remfwd/remfwd/aqm"
)

var twoLinkPrices = []float64{400.0 / 3, 400.0 / 3}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %g, want %g ± %g", what, got, want, tolerance)
	}
}

func TestRatesReachThePapersEquilibria(t *testing.T) {
	for name, algorithm := range map[string]Algorithm{
		"basic": Basic(0.05), "backlog": Backlog(0.05), "enhanced": Enhanced(0.3, twoLinkPrices),
	} {
		for sources, want := range map[int][]float64{1: {200}, 2: {100, 100}, 3: {33.3, 166.6, 166.6}} {
			n := TwoLinks(5)
			n.Sources = n.Sources[:sources]
			for i := range n.Sources {
				n.Sources[i].Stop = 0
			}
			for i, rates := range n.Run(algorithm, ExactPrices, 1000).Rates {
				near(t, name+" rate", rates[999], want[i], 0.1)
			}
		}
	}
}

func TestLogUtilitiesShareInProportion(t *testing.T) {
	u := logUtility{Weight: 100, Peak: 100}
	n := Network{[]float64{30, 30}, []Source{
		{Utility: u, Path: []Hop{{0, 1, 2}, {1, 2, 1}}}, {Utility: u, Path: []Hop{{0, 1, 1}}}, {Utility: u, Path: []Hop{{1, 3, 3}}},
	}}
	trace := n.Run(Uniform(REM(0.01, 0.02, 20)), ExactPrices, 5000)
	for i, want := range []float64{10, 20, 20} {
		near(t, "rate", trace.Rates[i][4999], want, 1e-6)
	}
	near(t, "backlog", trace.Links[0].Backlog[5000], 20, 1e-6)
	near(t, "ω", n.Omega([]float64{5, 5}), 6, 1e-9) // of [[5 1] [1 5]]
}

// The limits solve the characteristic equation for a pole at −1: γω = 4/(2 − α)
// as in the proof, and 4/(2 + α) with the backlog at the end of the tick.
func TestStabilityOnBothSidesOfTheBound(t *testing.T) {
	u := Quadratic{Weight: 1, Peak: 300}
	n := Network{[]float64{200, 200}, []Source{
		{Utility: u, Path: []Hop{{Link: 0}, {Link: 1}}}, {Utility: u, Path: []Hop{{Link: 0}}}, {Utility: u, Path: []Hop{{Link: 1}}},
	}}
	near(t, "ω", n.Omega(twoLinkPrices), 3, 1e-9)
	for _, tc := range []struct {
		gammaOmega, alpha float64
		endOfTick, stable bool
	}{
		{0.5, 0.1, false, true}, {2, 0.1, false, true}, {2.09, 0.1, false, true}, {2.12, 0.1, false, false},
		{2.6, 0.5, false, true}, {2.7, 0.5, false, false},
		{0.5, 0.9, false, true}, {0.5, 1.1, false, false}, {0.1, 1.1, false, false},
		{1.89, 0.1, true, true}, {1.92, 0.1, true, false}, {0.5, 1.1, true, true},
	} {
		rule := REM(tc.gammaOmega/3, tc.alpha, 500)
		rule.EndOfTick = tc.endOfTick
		radius := n.Radius(Uniform(rule)(n), twoLinkPrices)
		settling := n.Run(Uniform(rule), ExactPrices, 4000).Settling(Phase{0, 4000, TwoLinksPhases()[2].Rates}, 0.01)
		if radius < 1 != tc.stable || settling < 3500 != tc.stable {
			t.Errorf("%+v: largest pole %g, settled after %d ticks", tc, radius, settling)
		}
	}
}

func TestDeadbeatOfOneLink(t *testing.T) {
	n := Network{[]float64{200}, []Source{
		{Utility: Quadratic{1, 300}, Path: []Hop{{0, 1, 1}}}, {Utility: Quadratic{0.5, 300}, Path: []Hop{{0, 2, 2}}},
	}}
	rules, err := n.Deadbeat([]float64{0})
	if err != nil {
		t.Fatal(err)
	}
	near(t, "g", rules[0].Gamma, 1.0/3, 1e-9)
	for lag, want := range []float64{0, 0, 1.0 / 3, 0, 2.0 / 3} {
		near(t, "μ", rules[0].Weights[lag], want, 1e-9)
	}
}

func TestDeadbeatPutsEveryPoleAtTheOrigin(t *testing.T) {
	n := TwoLinks(5)
	rules, err := n.Deadbeat(twoLinkPrices)
	if err != nil {
		t.Fatal(err)
	}
	near(t, "g₁·g₂", rules[0].Gamma*rules[1].Gamma, 1.0/3, 1e-9)
	// Rounding moves a k-fold pole by its k-th root, so Qᵏ = 0 is the sharper test.
	q := transition(n.coupling(twoLinkPrices), rules)
	var power mat.Dense
	power.Pow(q, q.RawMatrix().Rows)
	near(t, "|Qᵏ|", power.Norm(1), 0, 1e-9)
	near(t, "largest pole", n.Radius(rules, twoLinkPrices), 0, 0.15)

	if _, err := n.At(10).Deadbeat(twoLinkPrices); !errors.Is(err, ErrNoDeadbeat) {
		t.Errorf("two links with one source: got %v, want ErrNoDeadbeat", err)
	}
}

func TestEnhancedSettlesFasterThanBasicAtAnyStep(t *testing.T) {
	settling := func(algorithm Algorithm) (ticks int) {
		trace := TwoLinks(5).Run(algorithm, ExactPrices, 300)
		for _, phase := range TwoLinksPhases() {
			ticks += trace.Settling(phase, 5)
		}
		return ticks
	}
	enhanced := settling(Enhanced(0.3, twoLinkPrices))
	for gamma := 0.01; gamma < 1; gamma += 0.01 {
		if basic := settling(Basic(gamma)); basic <= enhanced {
			t.Errorf("basic at γ %.2f settles in %d ticks, enhanced in %d", gamma, basic, enhanced)
		}
	}
}

// With one source on two links, the weight at lag 1 leaves a pole at −1. It
// cancels in the path's price only if the round trip is odd.
func TestEnhancedRingsAtEvenRoundTrips(t *testing.T) {
	alone := TwoLinksPhases()[0]
	for roundTrip := 3; roundTrip <= 6; roundTrip++ {
		ticks := TwoLinks(roundTrip).Run(Enhanced(0.3, twoLinkPrices), ExactPrices, alone.Stop).Settling(alone, 5)
		if rings := ticks > 70; rings != (roundTrip%2 == 0) {
			t.Errorf("round trip %d: settling takes %d ticks", roundTrip, ticks)
		}
	}
}

func TestMarksRevealTheSumOfPrices(t *testing.T) {
	near(t, "estimate", Marks(2, 100_000, 1)(0, []float64{0.25, 0.5, 1}, 100_000), 1.75, 0.03)
	near(t, "estimate when all are marked", Marks(2, 8, 1)(0, []float64{1000}, 8), 4, 1e-9)
}

func TestRulesAgreeWithTheProduct(t *testing.T) {
	const tick, size = time.Millisecond, 1_000_000 // large packets keep rounding to bytes small
	n := TwoLinks(5)
	rem := REM(0.02, 0.05, 20)
	rem.EndOfTick = true
	for form, rules := range map[aqm.Form][]Rule{
		aqm.Exponential: {rem, rem}, aqm.Backlog: Backlog(0.05)(n), aqm.Enhanced: Enhanced(0.3, twoLinkPrices)(n),
	} {
		link := n.Run(Fixed(rules), ExactPrices, 300).Links[0]
		if slices.Max(link.Price) < 100 {
			t.Fatalf("form %d: the link was never congested", form)
		}
		product := aqm.NewREM(aqm.REMConfig{
			Form: form, Gamma: aqm.GainOf(rules[0].Gamma), Alpha: aqm.GainOf(rules[0].Alpha), Phi: aqm.GainOf(1.001),
			Target: aqm.Bytes(rules[0].Target * size), MeanSize: size, Interval: tick,
			RoundTrips: []aqm.RoundTrip{{Time: 5 * tick, Beta: aqm.GainOf(1)}, {Time: 3 * tick, Beta: aqm.GainOf(1)}},
		})
		for i, input := range link.Input {
			product.Update(aqm.Sample{
				Elapsed: tick, Backlog: aqm.Bytes(link.Backlog[i+1] * size), Input: aqm.Bytes(input * size), Capacity: 200 * size,
			})
			near(t, "the product's price", product.Price().Float(), link.Price[i+1], 1e-4)
		}
	}
}

// logUtility is Weight·log(x), for rates up to Peak.
type logUtility struct{ Weight, Peak float64 }

func (u logUtility) Rate(price float64) float64 { return min(u.Weight/price, u.Peak) }
func (u logUtility) Beta(price float64) float64 { return u.Rate(price) * u.Rate(price) / u.Weight }
