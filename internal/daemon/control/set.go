package control

import (
	"fmt"
	"runtime"
	"slices"

	"go.uber.org/zap"

	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/subscriber"
	"github.com/remfwd/remfwd/internal/subscriber/usage"
)

// A Change is what a set, reload or save did to one key or route.
type Change struct {
	Key string `json:"key"`
	Old string `json:"old"`
	New string `json:"new"`
	// OverriddenBy names the ports that keep their own value of a bare key.
	OverriddenBy []string `json:"overridden_by,omitempty"`
	// These are only for SubscribersKey. Subscribers is nil unless the files were read.
	Subscribers *usage.Difference `json:"subscribers,omitempty"`
	Warnings    []string          `json:"warnings,omitempty"`
}

// Differs is false for a report on subscribers that found them as they were.
func (c Change) Differs() bool {
	return c.Key != SubscribersKey || c.Subscribers != nil && *c.Subscribers != usage.Difference{}
}

// set makes all of the assignments, or none.
func (s *Server) set(assignments []config.Assignment) ([]Change, error) {
	for _, a := range assignments {
		p, err := config.Lookup(a.Key)
		if err != nil {
			return nil, err
		}
		if !p.Live && p.Reloads() {
			return nil, fmt.Errorf("%s cannot change by 'ctl set'; use 'ctl route', or set it in the file and run 'ctl reload'", a.Key)
		}
		if !p.Live {
			return nil, fmt.Errorf("%s cannot change while the forwarder runs; set it in the file or with --set, and restart", a.Key)
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	next, err := s.config.With(assignments...)
	if err != nil {
		return nil, err
	}
	changes, err := describe(s.config, next, assignments)
	if err != nil {
		return nil, err
	}
	network := s.isp.network
	if read := namesFiles(assignments); read || setsDirection(assignments) {
		var report []Change
		if network, report, err = s.planNetwork(next, read); err != nil {
			return nil, err
		}
		changes = append(changes, report...)
	}
	s.apply(next, network)
	s.logChanges("parameter set", changes)
	return changes, nil
}

func namesFiles(assignments []config.Assignment) bool {
	return sets(assignments, "subscriber_file", "network_file")
}

func setsDirection(assignments []config.Assignment) bool { return sets(assignments, "direction") }

func sets(assignments []config.Assignment, keys ...string) bool {
	return slices.ContainsFunc(assignments, func(a config.Assignment) bool {
		p, err := config.Lookup(a.Key)
		return err == nil && slices.Contains(keys, p.Key)
	})
}

// apply puts a configuration in force. The caller holds s.mu.
func (s *Server) apply(next *config.Config, network *subscriber.Network) {
	// A collection in the middle of a large load sees both networks and the files, and
	// would then let the heap grow to twice all of that.
	const largeNetwork = 10_000
	if network != s.isp.network && len(network.Subscribers) > largeNetwork {
		defer runtime.GC()
	}
	s.isp.install(network, next) // first, so that a new direction finds its subscribers
	settings := map[string]qdisc.Settings{}
	for _, port := range next.Ports() {
		settings[port] = next.Settings(port)
	}
	s.target.Apply(settings)
	if s.router != nil {
		s.router.Configure(next)
	}
	s.config = next
}

func (s *Server) logChanges(event string, changes []Change) {
	for _, c := range changes {
		LogWarnings(s.log, c.Warnings)
		if d := c.Subscribers; d != nil {
			s.log.Info("subscribers loaded", zap.String("subscribers", c.New), zap.Int("added", d.Added),
				zap.Int("changed", d.Changed), zap.Int("removed", d.Removed), zap.Int("nodes_changed", d.Nodes))
		} else if c.Key != SubscribersKey {
			s.log.Info(event, zap.String("key", c.Key), zap.String("old", c.Old), zap.String("new", c.New))
		}
	}
}

func describe(before, after *config.Config, assignments []config.Assignment) (changes []Change, err error) {
	for _, a := range assignments {
		if slices.ContainsFunc(changes, func(c Change) bool { return c.Key == a.Key }) {
			continue
		}
		was, err := before.Get(a.Key)
		if err != nil {
			return nil, err
		}
		is, err := after.Get(a.Key)
		if err != nil {
			return nil, err
		}
		changes = append(changes, Change{Key: a.Key, Old: was[0].Value, New: is[0].Value, OverriddenBy: after.Overriders(a.Key)})
	}
	return changes, nil
}
