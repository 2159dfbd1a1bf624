package dataplane

import (
	"cmp"
	"fmt"
	"time"
)

const (
	// restingTick is how often a port without traffic or price is looked at.
	restingTick = 25 * time.Millisecond
	linkPoll    = 200 * time.Millisecond
)

// runTicks is the control goroutine: it ticks each port at that port's interval.
func (f *Forwarder) runTicks() {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-f.done:
			return
		case <-f.changed:
		case <-timer.C:
		}
		timer.Reset(f.tickDuePorts())
	}
}

// tickDuePorts returns the time until the next tick.
func (f *Forwarder) tickDuePorts() time.Duration {
	f.control.Lock()
	defer f.control.Unlock()
	now, next := f.clock.now(), never
	for _, p := range f.ports {
		if now >= p.varying.end {
			p.stepRate(now, now)
		}
		if now >= p.nextTick {
			f.lateness.Add(now-p.nextTick, 1)
			if p.tick(now); p.resting {
				p.nextTick = max(p.nextTick, now+restingTick)
			}
		}
		next = min(next, p.nextTick, p.varying.end)
	}
	return next - now
}

// watchLinks asks the devices for their status. That can take milliseconds, so
// it stays off the tick's goroutine.
func (f *Forwarder) watchLinks() {
	ticker, followers := time.NewTicker(linkPoll), f.newFollowers()
	defer ticker.Stop()
	for {
		var err error
		select {
		case <-f.done:
			return
		case <-ticker.C:
			err = cmp.Or(f.refreshLinks(), f.findStalls(f.clock.now()))
			f.watchSpread()
			f.watchSwamping()
		case asker := <-f.recount: // no look for stalls, which are timed by the ticker
			err = f.refreshLinks()
			close(asker)
		}
		if err != nil {
			f.failed <- err
			return
		}
		f.followLinks(followers)
	}
}

// refreshLinks updates every port, and returns the first failure.
func (f *Forwarder) refreshLinks() (failure error) {
	for i, p := range f.ports {
		status, err := f.options.Ports[i].Device.Status()
		status.Missed += f.spreading.missed(i)
		f.control.Lock()
		old := p.link
		if err != nil {
			failure = cmp.Or(failure, fmt.Errorf("port %s: %w", p.name, err))
			status = old.gone(status)
		}
		p.setLink(status, f.clock.now())
		f.control.Unlock()
		if notify := f.options.LinkChanged; notify != nil && (status.Up != old.Up || status.Speed != old.Speed || status.MTU != old.MTU) {
			notify(p.name, status)
		}
	}
	return failure
}
