package sim

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/remfwd/remfwd/internal/units"
)

// The constants of BBR version 1, from draft-cardwell-iccrg-bbr-congestion-control-00 and Linux.
const (
	bbrStartupGain   = 2 / math.Ln2
	bbrWindowGain    = 2
	bbrPacingMargin  = 0.99
	bbrRateRounds    = 10 // over which the highest delivery rate is kept
	bbrRTTLifetime   = 10 * time.Second
	bbrProbeRTTTime  = 200 * time.Millisecond
	bbrLeastWindow   = 4
	bbrStartupGrowth = 1.25 // without which for bbrStartupRounds the pipe is full
	bbrStartupRounds = 3
)

// bbrCycle is the pacing gain of each round trip: probe, drain, and cruise.
var bbrCycle = [...]float64{1.25, 0.75, 1, 1, 1, 1, 1, 1}

type bbrMode int

const (
	startup bbrMode = iota
	drain
	probeBandwidth
	probeRTT
)

// bbr paces at the highest rate that it has seen delivered, and keeps at most two such
// round trips in flight. Rates are in packets a second. It does not look for policers, and
// makes no room for bunched acknowledgements, of which there are few here.
type bbr struct {
	deliveryMeter
	random     *rand.Rand
	packetSize units.Bytes

	mode               bbrMode
	window, pacingRate float64

	rates            [bbrRateRounds]float64 // the highest of each round
	rate             float64                // the highest of those
	round, roundEnds int64                  // it ends when a packet is acknowledged that was sent after so many had been
	minRTT, minRTTAt time.Duration

	plateau      float64 // the rate when it last grew, in startup
	flatRounds   int
	phase        int // of bbrCycle
	phaseAt      time.Duration
	probeEnds    time.Duration // of probeRTT; 0 until the flight has shrunk
	probedRound  bool
	limitedUntil int64 // packets sent before so many were delivered say little of the path

	savedWindow            float64 // from before a recovery or probeRTT
	inRecovery, conserving bool
	recoveryEnds           int64 // a serial number
}

func newBBR(f *flow) *bbr {
	return &bbr{random: f.sim.random, packetSize: f.group.packetSize, window: cubicInitialWindow}
}

func (b *bbr) packets() int { return int(b.window) }

func (b *bbr) gap() time.Duration { return time.Duration(ratio(float64(time.Second), b.pacingRate)) }

func (b *bbr) filledPipe() bool { return b.flatRounds >= bbrStartupRounds }

func (b *bbr) pacingGain() float64 {
	return [...]float64{startup: bbrStartupGain, drain: 1 / bbrStartupGain, probeBandwidth: bbrCycle[b.phase], probeRTT: 1}[b.mode]
}

// flight returns so many times the path's packets, and three of the bursts in which Linux sends.
func (b *bbr) flight(gain float64) float64 {
	const burstTime, slowRate, longestBurst = 1.0 / 1024, 1.2e6 / 8, 64 << 10
	burst := 1.0
	if b.pacingRate*float64(b.packetSize) >= slowRate {
		burst = max(math.Floor(min(b.pacingRate*burstTime, longestBurst/float64(b.packetSize))), 2)
	}
	return math.Ceil(gain*b.rate*b.minRTT.Seconds()) + 3*burst
}

func (b *bbr) observe(f feedback) {
	rate, deliveredBefore := b.acknowledged(f)
	if b.minRTT == 0 { // the handshake
		b.minRTT, b.minRTTAt, b.pacingRate = f.rtt, f.now, bbrStartupGain*b.window/f.rtt.Seconds()
		return
	}
	newRound, limited := deliveredBefore >= b.roundEnds, deliveredBefore < b.limitedUntil
	if newRound {
		b.round, b.roundEnds, b.conserving = b.round+1, b.now.delivered, false
	}
	if !limited || rate >= b.rate {
		b.noteRate(rate, newRound)
	}
	if newRound && !limited && !b.filledPipe() {
		if b.flatRounds++; b.rate >= bbrStartupGrowth*b.plateau {
			b.plateau, b.flatRounds = b.rate, 0
		}
	}
	b.changeMode(f)
	b.watchRTT(f, newRound)
	if paced := bbrPacingMargin * b.pacingGain() * b.rate; b.filledPipe() || paced > b.pacingRate {
		b.pacingRate = paced
	}
	b.setWindow(f)
}

func (b *bbr) noteRate(rate float64, newRound bool) {
	slot := &b.rates[b.round%bbrRateRounds]
	if newRound {
		*slot = 0
		b.rate = slices.Max(b.rates[:])
	}
	*slot, b.rate = max(*slot, rate), max(b.rate, rate)
}

func (b *bbr) changeMode(f feedback) {
	flight, lasted := float64(f.inFlight+1), f.now-b.phaseAt > b.minRTT
	switch gain := b.pacingGain(); {
	case b.mode == startup && b.filledPipe():
		b.mode = drain
	case b.mode == drain && flight <= b.flight(1):
		b.startCycle(f.now)
	case b.mode != probeBandwidth:
	case gain == 1 && lasted, gain > 1 && lasted && (f.lost > 0 || flight >= b.flight(gain)), gain < 1 && (lasted || flight <= b.flight(1)):
		b.phase, b.phaseAt = (b.phase+1)%len(bbrCycle), f.now
	}
}

// startCycle begins anywhere but in the phase that drains, so that flows do not probe in step.
func (b *bbr) startCycle(now time.Duration) {
	b.mode, b.phase, b.phaseAt = probeBandwidth, (2+b.random.IntN(len(bbrCycle)-1))%len(bbrCycle), now
}

// watchRTT empties the flow's part of the queue when the least round trip is too old.
func (b *bbr) watchRTT(f feedback, newRound bool) {
	expired := f.now > b.minRTTAt+bbrRTTLifetime
	if expired || f.rtt < b.minRTT {
		b.minRTT, b.minRTTAt = f.rtt, f.now
	}
	if expired && b.mode != probeRTT {
		b.saveWindow()
		b.mode, b.probeEnds = probeRTT, 0
	}
	if b.mode != probeRTT {
		return
	}
	b.limitedUntil = b.now.delivered + int64(f.inFlight) + 1
	switch {
	case b.probeEnds == 0 && f.inFlight <= bbrLeastWindow:
		b.probeEnds, b.probedRound, b.roundEnds = f.now+bbrProbeRTTTime, false, b.now.delivered
	case b.probeEnds != 0:
		if b.probedRound = b.probedRound || newRound; b.probedRound && f.now > b.probeEnds {
			b.minRTTAt, b.window, b.mode = f.now, max(b.window, b.savedWindow), startup
			if b.filledPipe() {
				b.startCycle(f.now)
			}
		}
	}
}

func (b *bbr) saveWindow() {
	if !b.inRecovery && b.mode != probeRTT {
		b.savedWindow = 0
	}
	b.savedWindow = max(b.savedWindow, b.window)
}

// setWindow sends one for one in the first round trip of a recovery, and afterwards forgets the loss.
func (b *bbr) setWindow(f feedback) {
	switch {
	case f.lost > 0 && !b.inRecovery:
		b.saveWindow()
		b.inRecovery, b.conserving, b.roundEnds, b.window = true, true, b.now.delivered, float64(f.inFlight+1)
	case f.lost > 0:
		b.window = max(b.window-float64(f.lost), 1)
	case b.inRecovery && f.serial >= b.recoveryEnds:
		b.inRecovery, b.conserving, b.window = false, false, max(b.window, b.savedWindow)
	}
	if f.lost > 0 && f.serial >= b.recoveryEnds {
		b.recoveryEnds = f.serial + int64(f.inFlight) + 1
	}
	gain := bbrStartupGain
	if b.mode == probeBandwidth {
		gain = bbrWindowGain
	}
	switch target := b.flight(gain); {
	case b.conserving:
		b.window = max(b.window, float64(f.inFlight+1))
	case b.filledPipe():
		b.window = max(min(b.window+1, target), bbrLeastWindow)
	case b.window < target:
		b.window++
	}
	if b.mode == probeRTT {
		b.window = min(b.window, bbrLeastWindow)
	}
}

func (b *bbr) timedOut() {
	b.saveWindow()
	b.window, b.plateau, b.inRecovery, b.conserving = 1, 0, true, false
	b.recoveryEnds = b.oldest + int64(b.atSend.Len()) + 1
}
