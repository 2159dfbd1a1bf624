package scenario

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/ratetrace"
	"github.com/remfwd/remfwd/internal/sim"
	"github.com/remfwd/remfwd/internal/units"
)

// A linkDraft is a link, and the values that do not go straight into it.
type linkDraft struct {
	sim.Link
	between    []string
	rate       units.Rate
	rateTrace  string
	loss, next []float64
	stay       []time.Duration
}

// linkDefaults are the bare keys that every link takes.
type linkDefaults struct {
	settings []setting
	// ofFile is what the top of the file gives. It is read once, since a list
	// there may be long, and the links share its slices.
	ofFile *linkDraft
	// ports holds the results of portSettings, since most links are alike.
	ports map[string]qdisc.Settings

	file   string                      // the scenario's
	traces map[string]*ratetrace.Trace // by the value of rate_trace
}

// traceOf returns a link's rate trace, or nil. Of it and rate_changes, one given at a higher rank sets the other aside.
func (d *linkDefaults) traceOf(l *linkDraft, s section) (trace *ratetrace.Trace, err error) {
	switch own, changes := s.get("rate_trace").rank, s.get("rate_changes").rank; {
	case l.rateTrace == "" || changes > own:
		return nil, nil
	case changes == own:
		return nil, s.blame("rate_trace", "rate_changes").errorf("rate_trace and rate_changes both vary the rate; remove one")
	}
	if trace = d.traces[l.rateTrace]; trace == nil {
		if trace, err = ratetrace.Load(config.Locate(l.rateTrace, d.file)); err != nil {
			return nil, s.blame("rate_trace").errorf("rate_trace: %w", err)
		}
	}
	d.traces[l.rateTrace], l.RateChanges, l.rate = trace, nil, cmp.Or(l.rate, trace.Mean())
	return trace, nil
}

// draft returns a link with the settings of all, which include the defaults.
func (d *linkDefaults) draft(all section) (l linkDraft, err error) {
	if d.ofFile == nil {
		d.ofFile, d.ports = new(linkDraft), map[string]qdisc.Settings{}
		top := section{settings: slices.DeleteFunc(slices.Clone(d.settings), func(s setting) bool { return s.rank != topOfFile })}
		if err := top.read(linkKeys(d.ofFile)); err != nil {
			return l, err
		}
	}
	l = *d.ofFile
	rest := section{settings: slices.DeleteFunc(slices.Clone(all.settings), func(s setting) bool { return s.rank == topOfFile })}
	err = rest.read(linkKeys(&l))
	return l, err
}

func readLink(defaults *linkDefaults, own section) (link sim.Link, err error) {
	all := own.with(defaults.settings...)
	l, err := defaults.draft(all)
	if err != nil {
		return link, err
	}
	if len(l.between) != 2 || l.between[0] == l.between[1] {
		return link, all.blame("between").errorf(`a link joins two different nodes; write between = ["a", "b"]`)
	}
	l.From, l.To = l.between[0], l.between[1]
	trace, err := defaults.traceOf(&l, all)
	if err != nil {
		return link, err
	}
	if l.rate == 0 {
		return link, own.origin.errorf(`this link has no rate; add one such as rate = "64mbit"`)
	}
	for i := 1; i < len(l.RateChanges); i++ {
		if at, before := l.RateChanges[i].At, l.RateChanges[i-1].At; at <= before {
			return link, all.blame("rate_changes").errorf("rate_changes: %v is not after %v; list them in order of time", at, before)
		}
	}
	if l.Loss, err = l.chain(all); err != nil {
		return link, err
	}
	if l.Forward, err = defaults.portSettings(all, l.rate); err != nil {
		return link, err
	}
	if trace != nil {
		l.Forward.RateTrace, l.Forward.Rate = trace, trace.Mean()
	}
	back := section{own.origin, defaults.settings}
	if way := all.get("direction"); way.given() {
		way.Value, way.rank = opposite(l.Forward.Direction).String(), setForOne
		back = back.with(way)
	}
	l.Reverse, err = defaults.portSettings(back, l.rate)
	return l.Link, err
}

// portSettings returns what the section's port parameters make of one direction.
func (d *linkDefaults) portSettings(s section, rate units.Rate) (qdisc.Settings, error) {
	var changes []config.Assignment
	id := rate.String() // and what differs from the top of the file
	for _, setting := range s.ranked() {
		// A link's delay is propagation, which the simulator adds itself. Its rate comes last.
		if _, err := config.Lookup(setting.Key); err == nil && !slices.Contains([]string{"delay", "rate", "rate_trace"}, setting.Key) {
			changes = append(changes, setting.Assignment)
			if setting.rank != topOfFile {
				id += fmt.Sprintf("%q", setting.Assignment)
			}
		}
	}
	if known, ok := d.ports[id]; ok {
		return known, nil
	}
	c, err := config.Default().With(append(changes, config.Assignment{Key: "rate", Value: rate.String()})...)
	if err != nil {
		return qdisc.Settings{}, s.blame(config.KeysInConflict(err)...).errorf("%w", err)
	}
	d.ports[id] = c.Settings("")
	return d.ports[id], nil
}

// chain builds the Markov chain from loss, loss_stay and loss_next.
func (l *linkDraft) chain(s section) (sim.Loss, error) {
	states := len(l.loss)
	if states < 2 {
		err := s.needless("loss", "burst loss, where loss is a list", "loss_stay", "loss_next")
		if err != nil || states == 0 || l.loss[0] == 0 {
			return nil, err
		}
		return sim.Loss{{Probability: l.loss[0]}}, nil
	}
	if len(l.stay) == 1 {
		l.stay = slices.Repeat(l.stay, states)
	}
	if len(l.stay) != states {
		return nil, s.blame("loss", "loss_stay").errorf("loss has %d states; give loss_stay one time for all, or one for each", states)
	}
	if len(l.next) != states*states {
		return nil, s.blame("loss", "loss_next").errorf("loss has %d states; give loss_next %d probabilities, row after row", states, states*states)
	}
	var chain sim.Loss
	for row := range slices.Chunk(l.next, states) {
		i, sum := len(chain), 0.0
		for _, p := range row {
			sum += p
		}
		if math.Abs(sum-1) > 1e-6 {
			return nil, s.blame("loss_next").errorf("loss_next: row %d sums to %.7g; make each row sum to 1", i+1, sum)
		}
		chain = append(chain, sim.LossState{Probability: l.loss[i], Stay: l.stay[i], Next: row})
	}
	return chain, nil
}
