package sim

import (
	"math"
	"time"
)

const (
	pragueLeastRound = 25 * time.Millisecond // on a shorter path Prague acts as if its round trip were this
	scalableGain     = 1.0 / 16
	scalableLeast    = 2 // packets
)

// scalable is the window of DCTCP (RFC 8257) and Prague, in packets. It falls in
// proportion to the share of packets that are marked, so its sawtooth is small at any rate.
type scalable struct {
	leastRound        time.Duration
	window, threshold float64
	rtt               time.Duration // smoothed

	alpha         float64 // the smoothed share of marks
	acks, marks   int     // since alphaAt
	alphaAt       time.Duration
	cutAt, lostAt time.Duration
}

func newScalable(leastRound time.Duration) *scalable {
	return &scalable{leastRound: leastRound, window: cubicInitialWindow, threshold: math.Inf(1), alpha: 1}
}

// prague is a scalable window that is paced.
type prague struct{ *scalable }

func newPrague() prague { return prague{newScalable(pragueLeastRound)} }

func (p prague) gap() time.Duration { return time.Duration(float64(p.rtt) / p.window) }

func (s *scalable) packets() int { return int(math.Ceil(s.window)) }

func (s *scalable) observe(f feedback) {
	if s.rtt == 0 { // the handshake
		s.rtt, s.alphaAt = f.rtt, f.now
		return
	}
	s.rtt += (f.rtt - s.rtt) / 8
	if s.acks++; f.marked {
		s.marks++
	}
	if s.roundSince(s.alphaAt, f) {
		s.alpha += scalableGain * (float64(s.marks)/float64(s.acks) - s.alpha)
		s.acks, s.marks, s.alphaAt = 0, 0, f.now
	}
	switch {
	case f.now-f.rtt < s.lostAt: // sent before the window was halved
	case f.lost > 0:
		s.lostAt = f.now
		s.cut(0.5, f.now)
	case f.marked:
		if s.roundSince(s.cutAt, f) {
			s.cut(1-s.alpha/2, f.now)
		}
	case s.window < s.threshold:
		s.window++
	default:
		slowing := float64(s.rtt) / float64(max(s.rtt, s.leastRound))
		s.window += slowing * slowing / s.window
	}
}

// roundSince reports whether the acknowledged packet was sent after t, and the least round has passed too.
func (s *scalable) roundSince(t time.Duration, f feedback) bool {
	return f.now-t >= max(f.rtt, s.leastRound)
}

func (s *scalable) cut(factor float64, now time.Duration) {
	s.window = max(s.window*factor, scalableLeast)
	s.threshold, s.cutAt = s.window, now
}

func (s *scalable) timedOut() {
	if s.window > 1 { // a second timeout says nothing new about the path
		s.threshold = max(s.window/2, scalableLeast)
	}
	s.window = 1
}
