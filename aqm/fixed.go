package aqm

import (
	"math"
	"math/bits"
)

// Prob is a probability in units of 2^-31, about 4.7e-10. It ranges from 0
// (never) to Certain; the spare bit makes certainty exact.
type Prob uint32

const probBits = 31

// Certain is the probability 1.
const Certain Prob = 1 << probBits

// ProbOf returns the Prob nearest to p, kept within 0 and 1.
func ProbOf(p float64) Prob { return Prob(fromFloat(p, probBits, int64(Certain))) }

// Float returns p as a real number, for reports.
func (p Prob) Float() float64 { return math.Ldexp(float64(p), -probBits) }

// Hit reports whether a uniform draw falls under p: draw/2^32 < p/2^31.
func (p Prob) Hit(draw uint32) bool { return Prob(draw>>1) < p }

// Gain is a coefficient such as γ, α or φ, in units of 2^-48, about 3.6e-15.
// It ranges from 0 to 16,384.
type Gain int64

const (
	gainBits      = 48
	unity    Gain = 1 << gainBits
)

// GainOf returns the Gain nearest to g, kept within the type's range.
func GainOf(g float64) Gain { return Gain(fromFloat(g, gainBits, saturation)) }

// Float returns g as a real number, for reports.
func (g Gain) Float() float64 { return math.Ldexp(float64(g), -gainBits) }

// times returns g·x, in the units of x.
func (g Gain) times(x int64) int64 { return mulShift(x, int64(g), gainBits) }

// Price is REM's measure of congestion, in units of 2^-32. It ranges from 0 to 2^30.
type Price int64

const priceBits = 32

// Float returns p as a real number, for reports.
func (p Price) Float() float64 { return math.Ldexp(float64(p), -priceBits) }

// saturation bounds every product and quotient, which leaves room to add two.
const saturation = 1<<62 - 1

func fromFloat(x float64, fractionBits int, most int64) int64 {
	scaled := math.Round(math.Ldexp(x, fractionBits))
	switch {
	case scaled >= float64(most):
		return most
	case scaled > 0:
		return int64(scaled)
	default: // NaN too
		return 0
	}
}

// mulShift returns a·b/2^shift, rounded to nearest, for b ≥ 0 and 0 < shift < 64.
func mulShift(a, b int64, shift uint) int64 {
	hi, lo := bits.Mul64(magnitude(a), uint64(b))
	lo, carry := bits.Add64(lo, 1<<(shift-1), 0)
	hi += carry
	if hi>>shift != 0 {
		return signed(a, saturation)
	}
	return signed(a, hi<<(64-shift)|lo>>shift)
}

// mulDiv returns a·b/c, rounded towards zero, for b ≥ 0 and c > 0.
func mulDiv(a, b, c int64) int64 {
	hi, lo := bits.Mul64(magnitude(a), uint64(b))
	if hi >= uint64(c) {
		return signed(a, saturation)
	}
	quotient, _ := bits.Div64(hi, lo, uint64(c))
	return signed(a, quotient)
}

// add returns a+b, for operands within the saturation bound.
func add(a, b int64) int64 { return max(-saturation, min(a+b, saturation)) }

func magnitude(a int64) uint64 { return uint64(max(a, -a)) }

// signed returns size, saturated, with the sign of like.
func signed(like int64, size uint64) int64 {
	sign := like >> 63 // no branch: RED's differences change sign at random
	return int64(min(size, saturation)) ^ sign - sign
}
