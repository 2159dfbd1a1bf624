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
		return []comparison{quiet, stallsUnderLoad(tables{}), stallsUnderLoad(tables{routes: largeTable}), stallsUnderLoad(tables{subscribers: largeTable})}
	},
}

const controlLoadMethod = " Control-plane load is a set, a request for statistics and a scrape of the metrics every 20 ms," +
	" and reloads 100 ms apart, of any route or subscriber file too." +
	" While the C loop runs, an idle fwd takes the same load on the other cores." +
	" Gaps are counted for three times --seconds."

// largeTable is enough routes or subscribers that reloads keep a core and the garbage collector busy.
const largeTable = 100_000

var sustained = tenGigabit(2e6)

// longer triples the window, since long gaps are rare.
func longer(c contender) contender {
	return contender{c.name, func(ctx context.Context, r *rig, window time.Duration) (sample, error) {
		return c.run(ctx, r, 3*window)
	}}
}

func stallsUnderLoad(t tables) comparison {
	ours := func(ctx context.Context, r *rig, window time.Duration) (sample, error) {
		l, err := newControlLoad(r.dir, t)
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
		return r.offTheForwardingCore(func() (sample, error) { return r.besideIdleFwd(ctx, d, t, window) })
	}
	suffix := ", control load"
	if t.routes > 0 {
		suffix += fmt.Sprintf(", %d routes", t.routes)
	} else if t.subscribers > 0 {
		suffix += fmt.Sprintf(", %d subscribers", t.subscribers)
	}
	return compare(
		longer(contender{sustained.label("fwd") + suffix, ours}),
		longer(contender{sustained.label(cLoop().name) + suffix, theirs})).of(longGaps)
}

// besideIdleFwd times a peer while a fwd that gets no frames takes the control-plane load.
func (r *rig) besideIdleFwd(ctx context.Context, peer *dut, t tables, window time.Duration) (sample, error) {
	dir, err := os.MkdirTemp(r.dir, "idle")
	if err != nil {
		return sample{}, err
	}
	defer os.RemoveAll(dir)
	l, err := newControlLoad(dir, t)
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
