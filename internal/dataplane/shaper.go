package dataplane

import (
	"math/bits"
	"sync/atomic"
	"time"

	"github.com/remfwd/remfwd/internal/units"
)

// A position is a place in the stream of bits that a link sends. It wraps, so
// only differences have meaning.
type position uint64

// A bitCount is a length of that stream. Bits, not bytes, keep departures exact
// to the microsecond at 1 Mbit/s.
type bitCount int64

func bitsOf(n units.Bytes) bitCount   { return bitCount(n) << 3 }
func (n bitCount) bytes() units.Bytes { return units.Bytes(n >> 3) }

// past returns how far p lies beyond q, or 0. No backlog comes near 2^50 bits,
// so a larger difference means that p is behind, by however many wraps.
func (p position) past(q position) bitCount {
	if ahead := p - q; ahead < 1<<50 {
		return bitCount(ahead)
	}
	return 0
}

// cacheLinePad parts what one core writes from what others read, on x86 also
// from the adjacent line that is fetched with it.
type cacheLinePad [128]byte

// speedBits is the binary point of a speed, which so reaches 4 Tbit/s.
const speedBits = 52

// A shaper makes one FIFO of a port's lanes, without a lock.
//
// Its line moves along the stream at the link's rate. The line is a function of
// time, so nobody has to advance it, and nobody can hold it up. A lane takes a
// ticket for the next free stretch of the stream, once a burst, and sends each
// packet when the line reaches it. The backlog is what lies past the line.
//
// A new rate gets a new shaper, from which the lanes take their tickets again.
type shaper struct {
	rate  units.Rate
	start time.Duration
	speed uint64   // bits a nanosecond, in units of 2^-52, rounded up
	slack position // how much of an idle link's past a ticket may use

	_      cacheLinePad
	tail   atomic.Uint64 // the position after the last ticket
	latest atomic.Int64  // the latest time at which a lane took one, if there are several
	_      cacheLinePad
}

func newShaper(rate units.Rate, start, slack time.Duration) *shaper {
	hi, lo := bits.Mul64(uint64(rate), 1<<speedBits)
	s := &shaper{rate: rate, start: start, speed: divideUp(hi, lo, uint64(time.Second))}
	s.slack = s.line(start + slack)
	return s
}

func divideUp(hi, lo, divisor uint64) uint64 {
	quotient, rest := bits.Div64(hi, lo, divisor)
	return quotient + min(rest, 1)
}

func (s *shaper) line(now time.Duration) position {
	hi, lo := bits.Mul64(uint64(max(now-s.start, 0)), s.speed)
	return position(hi<<(64-speedBits) | lo>>speedBits)
}

// reaches returns the first instant, from now on, at which the line is at p.
func (s *shaper) reaches(p position, now time.Duration) time.Duration {
	now = max(now, s.start)
	ahead := uint64(p.past(s.line(now)))
	if ahead == 0 {
		return now
	}
	fraction := uint64(now-s.start) * s.speed % (1 << speedBits)
	lo, borrow := bits.Sub64(ahead<<speedBits, fraction, 0)
	hi := min(ahead>>(64-speedBits)-borrow, s.speed>>2) // a wait of centuries must not overflow
	return now + time.Duration(divideUp(hi, lo, s.speed))
}

// end returns the position after the last ticket.
func (s *shaper) end() position { return position(s.tail.Load()) }

// take reserves the next n bits, and returns where they start.
func (s *shaper) take(n bitCount, line position) position {
	for {
		tail := s.end()
		if start := s.next(tail, line); s.tail.CompareAndSwap(uint64(tail), uint64(start)+uint64(n)) {
			return start
		}
	}
}

// takeIdle reserves n bits only if the line has reached their last packet,
// which has the given length.
func (s *shaper) takeIdle(n, last bitCount, line position) bool {
	for {
		tail := s.end()
		end := s.next(tail, line) + position(n)
		if (end - position(last)).past(line) > 0 {
			return false
		}
		if s.tail.CompareAndSwap(uint64(tail), uint64(end)) {
			return true
		}
	}
}

// next returns where a new ticket starts. An idle link saves up only its slack.
func (s *shaper) next(tail, line position) position {
	earliest := line - s.slack
	return earliest + position(tail.past(earliest))
}

// tow keeps an idle link's tail within reach of the line, which would else wrap
// round and take it for backlog. Call it at least once in each towInterval.
func (s *shaper) tow(line position) {
	const rope = 1 << 51
	if tail := s.end(); tail.past(line) == 0 && line-tail > 2*rope {
		s.tail.CompareAndSwap(uint64(tail), uint64(line-rope))
	}
}

// towInterval is well under the 106 days in which positions wrap at the top rate.
const towInterval = 30 * 24 * time.Hour

// agreeOn returns the later of now and the other lanes' time. A lane that was
// held up after it read the clock would else take their progress for backlog.
func (s *shaper) agreeOn(now time.Duration) time.Duration {
	for {
		latest := s.latest.Load()
		if int64(now) <= latest || s.latest.CompareAndSwap(latest, int64(now)) {
			return max(now, time.Duration(latest))
		}
	}
}
