package aqm

import (
	"math/bits"
	"time"
)

// A Length is a queue's length, in packets or in bytes as the caller chooses
// for all of one RED. It ranges from 0 to 2^37.
type Length int64

const (
	averageBits        = 24 // an average Length is in units of 2^-24
	maxLength   Length = 1 << 37
)

func (l Length) scaled() int64 { return int64(max(0, min(l, maxLength))) << averageBits }

// REDConfig holds RED's parameters. A value outside its range counts as the
// nearest one inside.
type REDConfig struct {
	Min, Max   Length        // thresholds of the average; Max is at least Min
	MaxP       Prob          // the probability at Max
	Weight     Gain          // of each arrival in the average, from 0 to 1
	Gentle     bool          // rise from MaxP to 1 between Max and twice Max
	PacketTime time.Duration // of a typical packet; an idle link counts one empty arrival in each
}

// RED is Floyd and Jacobson's "Random Early Detection Gateways for Congestion
// Avoidance", figure 2. The zero value drops everything until it is configured.
type RED struct {
	config   REDConfig
	min, max int64   // in the average's units
	forced   int64   // the average from which every packet is dropped
	ramps    [2]ramp // up to max, and on to forced
	lnDecay  int64   // −ln(1 − weight), in units of 2^-56
	average  int64
	count    int64 // the paper's count as the next arrival will use it, so one ahead
}

// Configure changes the parameters, and keeps the average.
func (r *RED) Configure(config REDConfig) {
	config.MaxP = min(config.MaxP, Certain)
	config.Weight = max(0, min(config.Weight, unity))
	r.config = config
	r.min, r.max = config.Min.scaled(), max(config.Min, config.Max).scaled()
	r.forced = r.max
	if config.Gentle {
		r.forced *= 2
	}
	maxP := int64(config.MaxP)
	r.ramps = [2]ramp{{r.min, r.max - r.min, 0, maxP}, {r.max, r.max, maxP, int64(Certain) - maxP}}
	r.lnDecay = lnRatio(unity, max(unity-config.Weight, 1))
}

// Idle accounts for time in which the link had nothing to send:
// avg ← (1 − w)^(idle/PacketTime)·avg. Call it before the arrival that ends it,
// which then counts in the average like any other.
func (r *RED) Idle(idle time.Duration) {
	if r.average == 0 || idle <= 0 {
		return
	}
	exponent := mulDiv(r.lnDecay, int64(idle), int64(max(r.config.PacketTime, 1)))
	r.average = mulShift(r.average, expNeg(exponent), expBits)
}

// Spare is Arrive for a packet that must pass. Call it when at most one packet
// waits, as ns-2 does: the average lags, and a signal then only idles the link.
func (r *RED) Spare(queue Length) { r.average, r.count = r.averageWith(queue), 0 }

// averageWith is average + Weight.times(queue − average). That cannot saturate, so it is short enough to be inlined.
func (r *RED) averageWith(queue Length) int64 {
	change := queue.scaled() - r.average
	sign := change >> 63
	hi, lo := bits.Mul64(uint64(change^sign-sign), uint64(r.config.Weight))
	return r.average + (int64((hi<<(65-gainBits)|lo>>(gainBits-1)+1)>>1) ^ sign - sign)
}

// Arrive judges a packet that finds queue ahead of it. draw is uniformly random.
func (r *RED) Arrive(queue Length, draw uint32) Verdict {
	switch r.average = r.averageWith(queue); {
	case r.average < r.min:
		r.count = 0
		return Pass
	case r.average >= r.forced:
		r.count = 1
		return Drop
	}
	// Marking with p/(1 − count·p) spreads the gaps between marks evenly.
	p := r.ramp().at(r.average)
	unspent := int64(Certain) - min(r.count, int64(Certain))*p
	if unspent > 0 && int64(draw>>1)*unspent >= p<<probBits {
		r.count++
		return Pass
	}
	r.count = 1
	return Mark
}

// A ramp is a straight piece of the probability, which rises from base.
type ramp struct{ start, width, base, rise int64 }

// ramp returns the piece that the average is on. It must be from min, and under forced.
func (r *RED) ramp() *ramp {
	if r.average < r.max {
		return &r.ramps[0]
	}
	return &r.ramps[1]
}

func (p *ramp) at(average int64) int64 {
	hi, lo := bits.Mul64(uint64(average-p.start), uint64(p.rise))
	risen, _ := bits.Div64(hi, lo, uint64(p.width))
	return p.base + int64(risen)
}

// Prob returns the probability at the present average, before the count since
// the last mark raises it.
func (r *RED) Prob() Prob {
	switch {
	case r.average < r.min:
		return 0
	case r.average < r.forced:
		return Prob(r.ramp().at(r.average))
	default:
		return Certain
	}
}
