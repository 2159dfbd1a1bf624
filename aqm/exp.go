package aqm

import "math/bits"

// Exponents and logarithms are in units of 2^-56, and range from 0 to 64.
const (
	expBits = 56
	expOne  = 1 << expBits
	ln2     = 0xb17217f7d1cf7a // 0.693147... · 2^56
)

// expNeg returns e^−y for y ≥ 0. With y = k·ln 2 + r, that is 2^−k·e^−r, and
// the Taylor series of e^−r converges in at most 17 terms.
func expNeg(y int64) int64 {
	halvings, rest := y/ln2, y%ln2
	sum, term := int64(expOne), int64(expOne)
	for n := int64(1); term != 0; n++ {
		term = -mulShift(term, rest, expBits) / n
		sum += term
	}
	return sum >> halvings
}

// lnRatio returns ln(a/b) for a ≥ b > 0. Squaring a number between 1 and 2
// doubles its base-2 logarithm, which so appears one bit at a time.
func lnRatio(a, b Gain) int64 {
	const point = 60
	whole := bits.Len64(uint64(a/b)) - 1
	x := mulDiv(int64(a), 1<<point, int64(b)<<whole)
	log2 := int64(whole) << expBits
	for bit := int64(expOne >> 1); bit > 0; bit >>= 1 {
		if x = mulShift(x, x, point); x >= 2<<point {
			x >>= 1
			log2 |= bit
		}
	}
	return mulShift(log2, ln2, expBits)
}

// probOneMinusExp returns 1 − e^−y.
func probOneMinusExp(y int64) Prob {
	return Prob(mulShift(expOne-expNeg(y), 1, expBits-probBits))
}

// sqrt returns √x rounded down, by Newton's method from above.
func sqrt(x int64) int64 {
	if x <= 0 {
		return 0
	}
	root := int64(1) << ((bits.Len64(uint64(x)) + 1) / 2)
	for next := (root + x/root) / 2; next < root; next = (root + x/root) / 2 {
		root = next
	}
	return root
}
