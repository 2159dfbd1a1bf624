package aqm

import (
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

func TestPI2FollowsItsEquation(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		random := drawRandom(t)
		c := PI2{Target: time.Duration(logUniform(random, 1e5, 1e8))}
		var root, last float64
		for range 300 {
			delay := time.Duration(2.5 * random.Float64() * float64(c.Target))
			root = max(0, min(root+0.16*(delay-c.Target).Seconds()+3.2*(delay.Seconds()-last), 1))
			last = delay.Seconds()
			if got := c.Update(delay, PI2Interval).Float(); math.Abs(got-root*root) > 1e-9 {
				t.Fatalf("probability %g, want %g", got, root*root)
			}
		}
	})
}

// RFC 8289: the first signal comes an interval after the delay passes the
// target, and the n-th gap is interval/√n. A dropping state
// entered soon after resumes near that rate.
func TestCoDelSignalsByItsControlLaw(t *testing.T) {
	const step = 10 * time.Microsecond
	c := CoDel{Target: 5 * time.Millisecond, Interval: 100 * time.Millisecond}
	var now time.Duration
	expectSignals := func(firstCount, signals int) {
		due := (now + step).Seconds() + 0.1
		for count := firstCount; count < firstCount+signals; {
			if now += step; c.Depart(now, c.Target, false) == Mark {
				if math.Abs(now.Seconds()-due) > 2*step.Seconds() {
					t.Fatalf("signal %d at %v, want %.6f s", count, now, due)
				}
				due += 0.1 / math.Sqrt(float64(count))
				count++
			}
		}
	}
	expectSignals(1, 50)
	if c.Depart(now, time.Hour, true) != Pass {
		t.Error("signalled with the queue nearly empty")
	}
	expectSignals(49, 10)
	if now += 2 * time.Second; c.Depart(now, c.Target-1, false) != Pass {
		t.Error("signalled under the target")
	}
	expectSignals(1, 3)
}
