// Package shaper holds a port to its rate, across workers and without a lock.
//
// Think of the bits that the link sends as one stream. A virtual clock moves
// along it at the link's rate. A worker reserves the next free stretch, once a
// burst, and sends each packet when the clock reaches its first bit:
//
//	       sent         │ worker 0 │ worker 1 │ worker 0 │      free
//	────────────────────┴──────────┴──────────┴──────────┴──────────────▶ bits
//	                  clock ◀────────── backlog ───────▶ tail
//
// The clock is a function of time, so nobody advances it, and nobody can hold it up.
package shaper

import (
	"math/bits"
	"sync/atomic"
	"time"

	"golang.org/x/sys/cpu"

	"github.com/remfwd/remfwd/internal/units"
)

// A Position is a place in the stream. It wraps, so only differences have meaning.
type Position uint64

// Bits is a length of the stream. Bits, not bytes, keep departures exact to the
// microsecond at 1 Mbit/s.
type Bits int64

// BitsOf converts a length.
func BitsOf(n units.Bytes) Bits { return Bits(n) << 3 }

// Bytes converts a length, rounding down.
func (n Bits) Bytes() units.Bytes { return units.Bytes(n >> 3) }

// Past returns how far p lies beyond q, or 0. No backlog comes near 2^50 bits,
// so a larger difference means that p is behind, by however many wraps.
func (p Position) Past(q Position) Bits {
	if ahead := p - q; ahead < 1<<50 {
		return Bits(ahead)
	}
	return 0
}

// CacheLinePad parts what one core writes from what others read, on x86 also
// from the adjacent line that is fetched with it.
type CacheLinePad [2]cpu.CacheLinePad

// speedBits is the binary point of a speed, which so reaches 4 Tbit/s.
const speedBits = 52

// A Shaper is one link at one rate; a new rate gets a new Shaper. It is safe for
// concurrent use.
type Shaper struct {
	rate      units.Rate
	start     time.Duration
	speed     uint64   // bits a nanosecond, in units of 2^-52, rounded up
	allowance Position // how much of an idle link's past a reservation may use

	_      CacheLinePad
	tail   atomic.Uint64 // the position after the last reservation
	latest atomic.Int64  // the latest time at which a worker made one, if there are several
	_      CacheLinePad
}

// New returns a shaper whose clock starts at the given time. An idle link saves
// up at most burstAllowance.
func New(rate units.Rate, start, burstAllowance time.Duration) *Shaper {
	hi, lo := bits.Mul64(uint64(rate), 1<<speedBits)
	s := &Shaper{rate: rate, start: start, speed: divideUp(hi, lo, uint64(time.Second))}
	s.allowance = s.Clock(start + burstAllowance)
	return s
}

func divideUp(hi, lo, divisor uint64) uint64 {
	quotient, rest := bits.Div64(hi, lo, divisor)
	return quotient + min(rest, 1)
}

// Rate returns the link's rate.
func (s *Shaper) Rate() units.Rate { return s.rate }

// Start returns when the clock was at 0.
func (s *Shaper) Start() time.Duration { return s.start }

// Clock returns the virtual clock at a time.
func (s *Shaper) Clock(now time.Duration) Position {
	hi, lo := bits.Mul64(uint64(max(now-s.start, 0)), s.speed)
	return Position(hi<<(64-speedBits) | lo>>speedBits)
}

// Capacity returns what the link can send between two times. Subtracting
// positions, not rounding each period, keeps slow links exact.
func (s *Shaper) Capacity(from, to time.Duration) units.Bytes {
	if from < s.start {
		return s.rate.BytesIn(to - from)
	}
	return units.Bytes(s.Clock(to)/8-s.Clock(from)/8) & (1<<61 - 1)
}

// Reaches returns the first instant, from now on, at which the clock is at p.
func (s *Shaper) Reaches(p Position, now time.Duration) time.Duration {
	now = max(now, s.start)
	ahead := uint64(p.Past(s.Clock(now)))
	if ahead == 0 {
		return now
	}
	fraction := uint64(now-s.start) * s.speed % (1 << speedBits)
	lo, borrow := bits.Sub64(ahead<<speedBits, fraction, 0)
	hi := min(ahead>>(64-speedBits)-borrow, s.speed>>2) // a wait of centuries must not overflow
	return now + time.Duration(divideUp(hi, lo, s.speed))
}

// Tail returns the position after the last reservation.
func (s *Shaper) Tail() Position { return Position(s.tail.Load()) }

// Reserve takes the next n bits, and returns where they start.
func (s *Shaper) Reserve(n Bits, clock Position) Position {
	for {
		tail := s.Tail()
		if start := s.next(tail, clock); s.tail.CompareAndSwap(uint64(tail), uint64(start)+uint64(n)) {
			return start
		}
	}
}

// ReserveIfDue takes n bits only if the clock has reached their last packet,
// which has the given length.
func (s *Shaper) ReserveIfDue(n, last Bits, clock Position) bool {
	for {
		tail := s.Tail()
		end := s.next(tail, clock) + Position(n)
		if (end - Position(last)).Past(clock) > 0 {
			return false
		}
		if s.tail.CompareAndSwap(uint64(tail), uint64(end)) {
			return true
		}
	}
}

// next returns where a new reservation starts.
func (s *Shaper) next(tail, clock Position) Position {
	earliest := clock - s.allowance
	return earliest + Position(tail.Past(earliest))
}

// Clamp keeps an idle link's tail within reach of the clock, which would else wrap
// round and take it for backlog. Call it at least once in each ClampInterval.
func (s *Shaper) Clamp(clock Position) {
	const lag = 1 << 51
	if tail := s.Tail(); tail.Past(clock) == 0 && clock-tail > 2*lag {
		s.tail.CompareAndSwap(uint64(tail), uint64(clock-lag))
	}
}

// ClampInterval is well under the 106 days in which positions wrap at the top rate.
const ClampInterval = 30 * 24 * time.Hour

// AgreeOn returns the later of now and the other workers' time. A worker that was
// held up after it read the time would else take their progress for backlog.
func (s *Shaper) AgreeOn(now time.Duration) time.Duration {
	for {
		latest := s.latest.Load()
		if int64(now) <= latest || s.latest.CompareAndSwap(latest, int64(now)) {
			return max(now, time.Duration(latest))
		}
	}
}
