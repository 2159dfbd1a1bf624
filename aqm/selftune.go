package aqm

import "time"

// Self-tuning rests on Reno's law: its window goes as 1/√m. A controller that
// moves r = √(p·ln φ), which is close to √m, so needs the same gain at any rate
// and for any number of flows. With amounts in seconds of the link's time:
//
//	r ← r + 5.5·(a·(1 + w)·(s − aim)·tick + s − s′ − r·idle + w·shed)
//
// s is the standing queue: the backlog, except that it rises by at most
// 0.08 + r of the link's rate, about as TCP's sawtooth does. So a burst is gone
// before it has raised the price. aim is 85% of the target plus a packet, and a
// is 4 a second above it and 1 below. idle is the time that the link had nothing
// to send. w grows from 0 to 2 while the backlog stays over twice the aim or
// sheds, which it does in a flood and not in a burst.
//
// This is REM's update with γ = 11·r/(C·ln φ) and α = a·(1 + w)·tick, where C is
// the capacity a second. The constants come from `bench sweep --tuning`.
const (
	rootGain     = unity * 55 / 10
	alphaAbove   = 4 // a second
	alphaBelow   = 1
	aimPercent   = 85 // of the target, so that the peaks stay near it
	standingRise = unity * 8 / 100

	floodTime      = 300 * time.Millisecond // w is (the time over twice the aim ÷ this)²
	maxFloodWeight = 2 * unity

	// Once the backlog has stayed under a third of the aim for drainedTime, r
	// also falls by 30·r³ a second: at once after a flood, and hardly at all in
	// the troughs of TCP's sawtooth.
	drainedTime = 40 * time.Millisecond
	drainedGain = 30 * unity
	staleProb   = Certain / 16 // a queue that drains at this much has seen a flood end

	// After restTime that low with no peak over the aim, a price of 0 stays so
	// until the backlog passes the target.
	restTime = 2 * time.Second

	rootBits = expBits / 2 // r is in units of 2^-28
	rootOne  = 1 << rootBits

	papersAlpha = unity / 10
)

// tuning is what the self-tuning rule remembers. The zero value is at rest.
type tuning struct {
	standing         int64         // s, in packets
	flooded, drained time.Duration // how long the backlog has been high, or low
	untilRest        time.Duration
	stale            bool
	shed             Bytes // since the last tick
}

// Shed tells the next Update of traffic that was dropped for the queue's length,
// not by the price. Only AutoGamma uses it, to catch up with a flood that a
// short queue hides.
func (r *REM) Shed(n Bytes) {
	r.tuning.shed = Bytes(add(int64(r.tuning.shed), int64(max(0, min(n, saturation)))))
}

// observe follows a tick, apart from the standing queue.
func (t *tuning) observe(s Sample, m Prob, target, aim Bytes) {
	while := func(holds bool, since, most time.Duration) time.Duration {
		if !holds {
			return 0
		}
		return min(since+min(max(s.Elapsed, 0), most), most)
	}
	t.flooded = while(s.Backlog/2 > aim || t.shed > 0, t.flooded, 2*floodTime)
	t.drained = while(s.Backlog < aim/3, t.drained, drainedTime)
	t.stale = t.drained == drainedTime && (t.stale || m >= staleProb)
	if s.Backlog > target || t.shed > 0 || s.Backlog > aim && t.untilRest > 0 {
		t.untilRest = restTime
	} else if t.drained > 0 {
		t.untilRest = max(t.untilRest-max(s.Elapsed, 0), 0)
	}
}

// Floor returns the backlog up to which an arrival should not be signalled. Under
// AutoGamma it is the aim while the price is left over from a flood.
// A floor that always held would make many flows oscillate.
func (r *REM) Floor() Bytes {
	switch c := &r.config; {
	case !c.AutoGamma:
		return 0
	case c.Form == Backlog:
		return c.Target / 3
	case r.tuning.stale:
		return r.aim()
	}
	return 0
}

// floodWeight returns w.
func (t *tuning) floodWeight() Gain {
	ratio := Gain(mulDiv(int64(unity), int64(t.flooded), int64(floodTime)))
	return min(Gain(ratio.times(int64(ratio))), maxFloodWeight)
}

// Gains returns the γ and α in force.
//
// An automatic γ grows with the square root of the price, and falls with the
// rate. An automatic α is then larger above the target than below it; with a
// fixed γ it is the papers' 0.1.
func (r *REM) Gains() (gamma, alpha Gain) {
	c := &r.config
	if !c.AutoGamma || c.Form == Backlog {
		return c.Gamma, r.alpha()
	}
	// A mismatch of one packet moves r by step, and r² by (2r + step)·step.
	step := Gain(mulDiv(int64(r.rootGain()), int64(c.MeanSize), int64(c.Rate)))
	moved := step.times(add(2*r.root(int64(r.price))<<(gainBits-rootBits), int64(step)))
	return Gain(mulDiv(moved, int64(unity), int64(r.unitProb()))), r.alpha()
}

func (r *REM) alpha() Gain {
	c := &r.config
	switch {
	case !c.AutoAlpha:
		return c.Alpha
	case !c.AutoGamma:
		return papersAlpha
	}
	perSecond := alphaBelow * unity
	if r.tuning.standing > r.packets(r.aim()) {
		perSecond = alphaAbove * (unity + r.tuning.floodWeight())
	}
	return min(Gain(mulDiv(int64(perSecond), int64(c.Interval), int64(time.Second))), unity/4)
}

// aim returns the backlog that α steers towards.
func (r *REM) aim() Bytes {
	if c := &r.config; c.AutoAlpha && c.AutoGamma {
		// A slow link needs room for two packets, or the price would only wind up.
		return Bytes(max(add(mulDiv(int64(c.Target), aimPercent, 100), int64(c.MeanSize)), mulDiv(int64(c.MeanSize), 5, 2)))
	}
	return r.config.Target
}

// tunedPrice returns the price after a tick, from start. Moving r itself, not p
// by the slope at r, keeps the noise of single packets from biasing the price.
func (r *REM) tunedPrice(start int64, s Sample) int64 {
	c, t, root := &r.config, &r.tuning, r.root(start)
	elapsed, before, shed := int64(max(s.Elapsed, 0)), t.standing, t.shed
	t.observe(s, r.prob, c.Target, r.aim())
	t.shed = 0
	rise := standingRise + Gain(root)<<(gainBits-rootBits)
	t.standing = min(r.packets(s.Backlog), add(before, mulDiv(rise.times(r.packets(c.Rate)), elapsed, int64(time.Second))))
	// What the rates say and the backlog does not is idle time, negated.
	idle := add(r.packets(s.Backlog-r.lastBacklog), -r.growth(s))
	if t.untilRest == 0 && start == 0 {
		return 0
	}
	packets := add(r.excess(t.standing-r.packets(r.aim()), s), t.standing-before)
	packets = add(packets, -mulShift(idle, min(root, rootOne), rootBits))
	packets = add(packets, t.floodWeight().times(r.packets(shed)))
	step := mulShift(mulDiv(packets, int64(c.MeanSize), int64(c.Rate)), int64(r.rootGain()), gainBits+priceBits-rootBits)
	if t.drained == drainedTime {
		cube := mulShift(mulShift(root, root, rootBits), root, rootBits)
		step = add(step, -mulDiv(drainedGain.times(cube), elapsed, int64(time.Second)))
	}
	root = max(0, min(add(root, step), 3*rootOne))
	return mulDiv(root*root, 1<<(priceBits+gainBits-expBits), int64(r.unitProb()))
}

func (r *REM) root(price int64) int64 {
	square := min(mulShift(price, int64(r.unitProb()), priceBits+gainBits-expBits), 9*rootOne*rootOne)
	return (sqrt(4*square) + 1) / 2 // rounded, or each tick would lower r a little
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
