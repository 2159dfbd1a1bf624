package papers

import "testing"

func TestPricesAddAndREMIsStable(t *testing.T) {
	requireClaims(t, stability, "The marks on a path reveal", "REM is stable")
}

// The expected limits put a root of the characteristic equation at −1.
func TestStabilityLimitsMatchTheAlgebra(t *testing.T) {
	for _, alpha := range []float64{0.1, 0.5, 0.9} {
		if got := (tuning{alpha: alpha}).limit(); !near(got, 4/(2-alpha), 1e-3) {
			t.Errorf("α %g: limit %g, want 4/(2 − α)", alpha, got)
		}
		if got := (tuning{alpha: alpha, endOfTick: true}).limit(); !near(got, 4/(2+alpha), 1e-3) {
			t.Errorf("α %g, backlog at the tick's end: limit %g, want 4/(2 + α)", alpha, got)
		}
	}
	if got := (tuning{alpha: 1.1}).limit(); got != 0 {
		t.Errorf("α 1.1 is stable up to γω %g, want at no γ", got)
	}
}
