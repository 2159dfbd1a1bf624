package aqm

// A SizeBias says how a packet's size changes its chance of being chosen.
type SizeBias uint8

// The biases. RFC 7141 advises none; the others are from Athuraliya's note.
const (
	NoBias     SizeBias = iota // m
	LinearBias                 // m·size/mean
	ExactBias                  // 1 − (1 − m)^(size/mean)
)

// A Chance applies a probability m to packets of different sizes. Making one
// may take a logarithm, so keep it while m stays the same. The zero value never hits.
type Chance struct {
	prob   Prob
	bias   SizeBias
	mean   int64
	hazard int64 // −ln(1 − m), in units of 2^-56; for ExactBias
}

// NewChance returns the chance that is m for a packet of the mean size.
func NewChance(m Prob, bias SizeBias, mean Bytes) Chance {
	c := Chance{prob: min(m, Certain), bias: bias, mean: int64(max(mean, 1))}
	if bias == ExactBias && m > 0 && m < Certain {
		c.hazard = lnRatio(Gain(Certain), Gain(Certain-m))
	}
	return c
}

// Hit reports whether a packet of the given size is chosen by a uniform draw.
func (c *Chance) Hit(size Bytes, draw uint32) bool {
	if c.bias == NoBias {
		return c.prob.Hit(draw)
	}
	return c.hitBySize(max(int64(size), 0), draw)
}

func (c *Chance) hitBySize(size int64, draw uint32) bool {
	linear := Prob(min(mulDiv(int64(c.prob), size, c.mean), int64(Certain)))
	if c.bias == LinearBias {
		return linear.Hit(draw)
	}
	// The exact chance lies between m and the linear one, so most draws are
	// settled without the exponential.
	if hit := c.prob.Hit(draw); hit == linear.Hit(draw) || c.prob == Certain {
		return hit
	}
	return probOneMinusExp(mulDiv(c.hazard, size, c.mean)).Hit(draw)
}
