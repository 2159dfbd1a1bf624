package service

import (
	"fmt"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/remfwd/remfwd/internal/dataplane/stats"
)

const (
	// readEvery holds when idle too, or an overload of a few seconds could pass unseen.
	readEvery = time.Second
	// warnEvery is the least time between warnings, in seconds. An overload is
	// over after as long without loss, so one that comes and goes logs no faster.
	warnEvery = 30
)

// watchForOverload logs when the workers cannot keep up, until stop is called.
func watchForOverload(read func() stats.Snapshot, log *zap.Logger) (stop func()) {
	done := make(chan struct{})
	var running sync.WaitGroup
	running.Go(func() {
		l := overloadLog{log: log}
		for {
			l.observe(read())
			select {
			case <-time.After(readEvery):
			case <-done:
				return
			}
		}
	})
	return func() {
		close(done)
		running.Wait()
	}
}

// An overloadLog turns readings into warnings. Its clock is their elapsed time.
type overloadLog struct {
	log   *zap.Logger
	watch stats.OverloadWatch

	missed             uint64         // over all ports, at the last reading
	held               stats.Overload // waiting for the next reading
	warned             bool           // and not yet said to be over
	warnedAt, lastLoss float64
	missedBefore       uint64 // when this overload began

	workers    []stats.Worker // at the last reading
	quietUntil float64        // about those
}

func (l *overloadLog) observe(now stats.Snapshot) {
	var missed uint64
	for _, p := range now.Ports {
		missed += p.RxMissed
	}
	o, at := l.watch.Observe(now), now.ElapsedSeconds
	losing := o.Cause != stats.KeepingUp
	if losing {
		l.lastLoss = at
	}
	switch {
	case l.held.Cause != stats.KeepingUp:
		if l.held.Cause > o.Cause {
			o = l.held
		}
		l.warn(o)
		l.held, l.warned, l.warnedAt = stats.Overload{}, true, at
	case losing && !l.warned:
		// Saturation that began partway through a period looks like time to spare.
		l.held, l.missedBefore = o, l.missed
	case losing && at-l.warnedAt >= warnEvery:
		l.warn(o)
		l.warnedAt = at
	case l.warned && at-l.lastLoss >= warnEvery:
		l.log.Info("keeping up again", zap.Uint64("missed", missed-l.missedBefore))
		l.warned = false
	}
	l.missed = missed
	l.observeWorkers(now)
}

// observeWorkers warns of a worker that is at its limit, although the NIC misses nothing: it sheds instead.
func (l *overloadLog) observeWorkers(now stats.Snapshot) {
	const leastPackets, nearlyAll = 100_000, 0.9 // of a reading
	for i, was := range l.workers {
		received, behind := now.Workers[i].RxPackets-was.RxPackets, now.Workers[i].RxBehindPackets-was.RxBehindPackets
		if received >= leastPackets && float64(behind) > nearlyAll*float64(received) && !l.warned && l.held.Cause == stats.KeepingUp && now.ElapsedSeconds >= l.quietUntil {
			l.quietUntil = now.ElapsedSeconds + warnEvery
			l.log.Warn("a worker is at its limit, so the longest backlogs may lose more than their rates ask", zap.Int("worker", i), zap.String("remedy", "add --cores"))
		}
	}
	l.workers = now.Workers
}

func (l *overloadLog) warn(o stats.Overload) {
	l.log.Warn("cannot keep up: "+o.Reason(), zap.String("port", o.Port), zap.Uint64("missed", o.Missed),
		zap.String("share", fmt.Sprintf("%.2f%%", 100*o.MissedShare)), zap.String("remedy", o.Remedy()))
}
