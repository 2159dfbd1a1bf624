package aqm

import "time"

// Self-tuning rests on Reno's law: its window goes as 1/√m. A controller that
// moves r = √(p·ln φ), which is close to √m, so needs the same gain at any rate
// and for any number of flows. In terms of delay d and its target d*, each second:
//
//	r ← r + 6.4·(a·(d − aim) + (1 − r)·(b − b′)/C + r·(x − c)/C)
//
// where aim is 0.9·d* plus two packets, and a is 4 above it and 1 below. This
// is REM's update with
// γ = 12.8·r/(C·ln φ) and α = a·tick, where C is the capacity a second.
// The constants were chosen with the sweep of `bench sweep`.
const (
	rootGain   = unity * 64 / 10 // twice PI2's
	alphaAbove = 4               // a second
	alphaBelow = 1
	aimTenths  = 9 // of the target, so that the peaks stay near it
	aimPackets = 2 // more, which keep a slow link busy

	rootBits = expBits / 2 // r is in units of 2^-28
	rootOne  = 1 << rootBits

	papersAlpha = unity / 10
)

// Gains returns the γ and α in force.
//
// An automatic γ grows with the square root of the price, and falls with the
// rate. An automatic α is then larger above the target than below it; with a
// fixed γ it is the papers' 0.1.
func (r *REM) Gains() (gamma, alpha Gain) {
	c := &r.config
	alpha, _ = r.steering(r.lastBacklog)
	if !c.AutoGamma || c.Form == Backlog {
		return c.Gamma, alpha
	}
	// A mismatch of one packet moves r by step, and r² by (2r + step)·step.
	step := Gain(mulDiv(int64(r.rootGain()), int64(c.MeanSize), int64(c.Rate)))
	moved := step.times(add(2*r.root(int64(r.price))<<(gainBits-rootBits), int64(step)))
	return Gain(mulDiv(moved, int64(unity), int64(r.unitProb()))), alpha
}

// steering returns α at a backlog, and the backlog that it steers towards.
func (r *REM) steering(backlog Bytes) (alpha Gain, aim Bytes) {
	c := &r.config
	switch {
	case !c.AutoAlpha:
		return c.Alpha, c.Target
	case !c.AutoGamma:
		return papersAlpha, c.Target
	}
	aim = Bytes(add(mulDiv(int64(c.Target), aimTenths, 10), mulDiv(int64(c.MeanSize), aimPackets, 1)))
	perSecond := Gain(alphaBelow)
	if backlog > aim {
		perSecond = alphaAbove
	}
	return min(Gain(mulDiv(int64(perSecond*unity), int64(c.Interval), int64(time.Second))), unity/4), aim
}

// tunedPrice returns the price after a tick, from start. Moving r itself, not p
// by the slope at r, keeps the noise of single packets from biasing the price.
func (r *REM) tunedPrice(start int64, s Sample) int64 {
	c, root := &r.config, r.root(start)
	excess, growth := r.mismatch(s)
	// An idle link lowers r in proportion to itself: fast after an overload, but
	// gently in the troughs of a few flows, which a longer queue would follow.
	queued := r.packets(s.Backlog - r.lastBacklog)
	growth = add(queued, mulShift(add(growth, -queued), min(root, rootOne), rootBits))
	seconds := mulDiv(add(excess, growth), int64(c.MeanSize), int64(c.Rate))
	root = max(0, min(add(root, r.rootGain().times(seconds)>>(priceBits-rootBits)), 3*rootOne))
	return mulDiv(root*root, 1<<(priceBits+gainBits-expBits), int64(r.unitProb()))
}

func (r *REM) root(price int64) int64 {
	return min(sqrt(mulShift(price, int64(r.unitProb()), priceBits+gainBits-expBits)), 3*rootOne)
}

// rootGain is lower for ticks so long that the full gain would overshoot.
func (r *REM) rootGain() Gain {
	return min(rootGain, Gain(mulDiv(int64(unity/4), int64(time.Second), int64(r.config.Interval))))
}

// unitProb returns the probability that a unit of price stands for, near 0.
func (r *REM) unitProb() Gain {
	if r.config.Form.linear() {
		return r.config.Slope
	}
	return Gain(r.lnPhi >> (expBits - gainBits))
}

// backlogGamma is the automatic γ of the Backlog form: it marks 2% at the target.
func (r *REM) backlogGamma() Gain {
	perPacket := mulDiv(int64(unity/50), int64(r.config.MeanSize), int64(max(r.config.Target, r.config.MeanSize)))
	return Gain(mulDiv(perPacket, int64(unity), int64(r.unitProb())))
}
