package dataplane

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/remfwd/remfwd/aqm"
	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/units"
)

// The port in these tests sends 12,500 frames of testLength a second.
const (
	sharedRate      = 100 * units.Mbit
	sharedPerSecond = 12_500
)

// loadedBridge has a worker for each load, in frames a second.
func loadedBridge(t *testing.T, s qdisc.Settings, loads ...int) *testBridge {
	t.Helper()
	b := newTestBridge(t, s, len(loads), 2000)
	for i, perSecond := range loads {
		b.in.queues[i].supply = b.steady(perSecond)
	}
	return b
}

// sentDuring runs the given workers, and returns how many frames left the port.
func (b *testBridge) sentDuring(t *testing.T, d time.Duration, workers ...*worker) float64 {
	t.Helper()
	before := b.outStats(t).TxPackets
	b.runFor(d, workers...)
	return float64(b.outStats(t).TxPackets - before)
}

// egress returns one worker's counts for the port "out".
func (b *testBridge) egress(worker int) *stats.Counters {
	counts := new(stats.Counters)
	b.workers[worker].lanes[1].snapshot(counts, b.now)
	return counts
}

// finish stops a bridge that the test turns itself, and checks it.
func (b *testBridge) finish(t *testing.T) {
	t.Helper()
	b.clock.start, b.running = time.Now().Add(-b.now), true
	b.Stop()
	b.checkStopped(t)
}

func wantWithin(t *testing.T, what string, got, want, share float64) {
	t.Helper()
	if !(math.Abs(got-want) <= share*want) {
		t.Errorf("%s: got %.5g, want %.5g within %g%%", what, got, want, 100*share)
	}
}

func TestWorkersShareOneRateAndOneDelay(t *testing.T) {
	for _, algorithm := range []qdisc.Algorithm{"rem", "red", "ddred", "droptail"} {
		for _, loads := range [][]int{{7001, 6997}, {12_601, 1399}, {1399, 12_601}, {3499, 3511, 3517, 3527}} {
			t.Run(fmt.Sprint(algorithm, loads), func(t *testing.T) {
				b := loadedBridge(t, testSettings(algorithm, sharedRate), loads...)
				b.runFor(time.Second, b.workers...)
				wantWithin(t, "frames sent", b.sentDuring(t, 2*time.Second, b.workers...), 2*sharedPerSecond, 0.01)
				spread := 0.05
				if algorithm == "ddred" { // a victim's ticket moves up only its own worker's packets
					spread = 0.1
				}
				for i := range loads {
					wantWithin(t, "a worker's mean delay", b.egress(i).Delays.Summary().Mean, b.outStats(t).Delay.Mean, spread)
				}
				b.finish(t)
			})
		}
	}
}

func TestLimitBoundsTheWholePort(t *testing.T) {
	for _, limit := range []units.Size{units.Packets(200), {Unit: units.InBytes, Amount: 200 * testLength}} {
		s := testSettings("droptail", sharedRate)
		s.Limit = limit
		b := loadedBridge(t, s, 18_001, 2003)
		var longest int64
		for range 5000 {
			b.runFor(20*time.Microsecond, b.workers...)
			longest = max(longest, b.workers[0].lanes[1].packets()+b.workers[1].lanes[1].packets())
		}
		wantWithin(t, "the longest queue under a limit of "+limit.String(), float64(longest), 200, 0.01)
	}
}

// Tickets count bits, so a worker must know the size of the others' packets.
// Were it to misjudge that, one worker would fill the queue and lock the other out.
func TestLimitInPacketsIsFairToAWorkerWithSmallPackets(t *testing.T) {
	s := testSettings("droptail", sharedRate)
	s.Limit = units.Packets(200)
	b := loadedBridge(t, s, 10_007, 9001)
	b.in.queues[0].length, b.in.queues[1].length = 1500, 100
	b.runFor(2*time.Second, b.workers...)
	wantWithin(t, "the mean queue", b.outStats(t).QueueMeanPackets, 200, 0.05)
	passed := func(worker int) float64 {
		return float64(b.out.queues[worker].sent) / float64(b.in.queues[worker].received)
	}
	wantWithin(t, "the share of small packets that pass, beside that of large ones", passed(1), passed(0), 0.3)
}

// Alone, the light worker would never hold red.min packets.
func TestREDJudgesByTheWholePortsQueue(t *testing.T) {
	s := testSettings("red", sharedRate)
	s.ECN = false
	b := loadedBridge(t, s, 11_971, 1329) // 6% too many
	b.runFor(10*time.Second, b.workers...)
	dropped := func(worker int) float64 { return float64(b.egress(worker).Dropped[stats.DropAQM]) }
	heavy, light := dropped(0), dropped(1)
	b.runFor(10*time.Second, b.workers...)
	wantWithin(t, "the heavy worker's drops", dropped(0)-heavy, 0.06*119_710, 0.1)
	wantWithin(t, "the light worker's drops", dropped(1)-light, 0.06*13_290, 0.2)
}

// The average moves by red.weight with each of the worker's own arrivals.
func TestEachWorkerKeepsItsOwnREDAverage(t *testing.T) {
	firstMark := func(loads ...int) float64 {
		s := testSettings("red", sharedRate)
		s.RED.Weight /= 10 // so that the queue is full long before the average follows
		b := loadedBridge(t, s, loads...)
		for b.egress(0).Probability == 0 && b.now < time.Second {
			b.runFor(time.Millisecond, b.workers...)
		}
		return float64(b.in.queues[0].received)
	}
	wantWithin(t, "a worker's arrivals before RED acts", firstMark(25_013, 25_031), firstMark(50_044), 0.15)
}

// Each worker gets near and far packets by turns, and worker 1's are all farther than worker 0's.
func TestDDREDChoosesAmongTheArrivalsOwnWorkersPackets(t *testing.T) {
	for algorithm, nearShare := range map[qdisc.Algorithm]float64{"ddred": 1, "red": 0.5} {
		s := testSettings(algorithm, sharedRate)
		s.ECN = false
		b := loadedBridge(t, s, 6653, 6647)
		b.in.queues[0].ttls, b.in.queues[1].ttls = []uint8{63, 60}, []uint8{44, 40}
		b.runFor(5*time.Second, b.workers...)
		var dropped [2]float64
		for worker, in := range b.in.queues {
			dropped[worker] = float64(b.egress(worker).Dropped[stats.DropAQM])
			lostNear := float64(in.received/2-b.out.queues[worker].sentByTTL[in.ttls[0]]) - float64(b.egress(worker).Queued)/2
			wantWithin(t, string(algorithm)+": the share of a worker's drops that hit its near packets", lostNear/dropped[worker], nearShare, 0.2)
		}
		wantWithin(t, string(algorithm)+": one worker's drops, beside the other's", dropped[1], dropped[0], 0.15)
	}
}

func TestPausedWorkerNeitherStopsNorTaxesTheOther(t *testing.T) {
	s := testSettings("rem", sharedRate)
	s.ECN, s.REM.Phi = false, aqm.GainOf(1.05) // a price that settles in a second
	b := loadedBridge(t, s, 10_000, 5003)
	b.runFor(5*time.Second, b.workers...)
	if held, out := b.egress(1).Queued, b.outStats(t); held == 0 || out.Probability < 0.1 {
		t.Fatalf("the worker holds %d packets at probability %.3f; the test needs congestion", held, out.Probability)
	}
	running := b.workers[0]
	if sent := b.sentDuring(t, 100*time.Millisecond, running); sent < 750 {
		t.Errorf("sent %.0f of 1000 as the pause began; want all but the price's sixth", sent)
	}
	b.runFor(2*time.Second, running)
	if price := b.outStats(t).Price; price != 0 {
		t.Errorf("the price is still %g", price)
	}
	wantWithin(t, "frames sent in the pause", b.sentDuring(t, time.Second, running), 10_000, 0.001)

	b.runFor(100*time.Millisecond, b.workers...)
	wantWithin(t, "frames sent after it", b.sentDuring(t, time.Second, b.workers...), sharedPerSecond, 0.01)
	b.finish(t)
}

func TestPausedWorkersPacketsLeaveTheLimit(t *testing.T) {
	b := loadedBridge(t, testSettings("droptail", sharedRate), 15_013, 15_017)
	b.runFor(100*time.Millisecond, b.workers...)
	b.runFor(10*time.Millisecond, b.workers[0]) // the link idles through the other's tickets
	wantWithin(t, "frames sent", b.sentDuring(t, time.Second, b.workers[0]), sharedPerSecond, 0.001)
	wantWithin(t, "the running worker's queue", float64(b.egress(0).Queued), 120, 0.02)
}

func TestNewRateBindsAllWorkersAtOnce(t *testing.T) {
	s := testSettings("droptail", sharedRate)
	b := loadedBridge(t, s, 54_001, 6007)
	b.runFor(100*time.Millisecond, b.workers...)
	for _, factor := range []float64{0.25, 4, 1} {
		s.Rate = units.Rate(factor * float64(sharedRate))
		b.ports[1].apply(s, b.now)
		wantWithin(t, "frames sent at "+s.Rate.String(), b.sentDuring(t, 100*time.Millisecond, b.workers...), factor*sharedPerSecond/10, 0.01)
	}
	b.finish(t)
}
