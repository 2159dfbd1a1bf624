package speed

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"
)

var stallsGroup = Group{
	Name:    "stalls",
	Summary: "gaps between polls beside the C loop's, quiet and under control-plane load",
	method:  modelMethod + " The link is 10 Gbit/s, and the rate one that all sustain." + controlLoadMethod,
	cases: func() []comparison {
		quiet := compare(longer(fwd(defaultAQM, wideOpen).on(sustained)), longer(cLoop().on(sustained))).of(longGaps)
		return []comparison{quiet, stallsUnderLoad(0), stallsUnderLoad(largeTable)}
	},
}

const controlLoadMethod = " Control-plane load is a set, a request for statistics and a scrape of the metrics every 20 ms," +
	" and reloads 100 ms apart, of the route file too if there is one." +
	" While the C loop runs, an idle fwd takes the same load on the other cores." +
	" Gaps are counted for three times --seconds."

// largeTable is enough routes that reloads keep a core and the garbage collector busy.
const largeTable = 100_000

var sustained = tenGigabit(2e6)

// longer triples the window, since long gaps are rare.
func longer(c contender) contender {
	return contender{c.name, func(ctx context.Context, r *rig, window time.Duration) (sample, error) {
		return c.run(ctx, r, 3*window)
	}}
}

// stallsUnderLoad has a router with so many routes, or a bridge for none.
func stallsUnderLoad(routes int) comparison {
	ours := func(ctx context.Context, r *rig, window time.Duration) (sample, error) {
		l, err := newControlLoad(r.dir, routes)
		if err != nil {
			return sample{}, err
		}
		d, err := r.startFwd(ctx, sustained, l.fwdArgs()...)
		if err != nil {
			return sample{}, err
		}
		defer d.stop()
		return r.offTheForwardingCore(func() (sample, error) { return l.during(ctx, d, d, window) })
	}
	theirs := func(ctx context.Context, r *rig, window time.Duration) (sample, error) {
		d, err := cLoop().start(ctx, r, sustained)
		if err != nil {
			return sample{}, err
		}
		defer d.stop()
		return r.offTheForwardingCore(func() (sample, error) { return r.besideIdleFwd(ctx, d, routes, window) })
	}
	suffix := ", control load"
	if routes > 0 {
		suffix += fmt.Sprintf(", %d routes", routes)
	}
	return compare(
		longer(contender{sustained.label("fwd") + suffix, ours}),
		longer(contender{sustained.label(cLoop().name) + suffix, theirs})).of(longGaps)
}

// besideIdleFwd times a peer while a fwd that gets no frames takes the control-plane load.
func (r *rig) besideIdleFwd(ctx context.Context, peer *dut, routes int, window time.Duration) (sample, error) {
	dir, err := os.MkdirTemp(r.dir, "idle")
	if err != nil {
		return sample{}, err
	}
	defer os.RemoveAll(dir)
	l, err := newControlLoad(dir, routes)
	if err != nil {
		return sample{}, err
	}
	idle, err := r.startFwdIn(ctx, dir, sustained, l.fwdArgs())
	if err != nil {
		return sample{}, err
	}
	defer idle.stop()
	return l.during(ctx, peer, idle, window)
}

// offTheForwardingCore keeps this process, and any that it starts meanwhile,
// from causing the gaps that it counts.
func (r *rig) offTheForwardingCore(measure func() (sample, error)) (s sample, err error) {
	if err = confine(r.cores[:len(r.cores)-1]); err == nil {
		s, err = measure()
	}
	return s, errors.Join(err, confine(r.cores))
}
