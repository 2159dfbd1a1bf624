package control

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"

	"go.uber.org/zap"

	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/route/fib"
)

// A Planner does to a loaded configuration what the start did: it fixes the
// ports, and builds a router's table, which is nil for a bridge.
type Planner func(*config.Config) (*config.Config, *fib.Table, error)

var errNoPlanner = errors.New("only fwd can reload and save; use 'ctl set' here")

// Reload puts the configuration file in force, whole or not at all, and logs the outcome.
func (s *Server) Reload() ([]Change, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	changes, err := s.reload()
	if err != nil {
		s.log.Error("reload refused; nothing changed", zap.Error(err))
		return nil, err
	}
	s.logChanges("changed by reload", changes)
	s.log.Info("reloaded", zap.String("file", s.config.Path()), zap.Int("changes", len(changes)))
	return changes, nil
}

func (s *Server) reload() ([]Change, error) {
	if s.plan == nil {
		return nil, errNoPlanner
	}
	loaded, err := s.config.Reload()
	if err != nil {
		return nil, err
	}
	next, table, err := s.plan(loaded)
	if err != nil {
		return nil, err
	}
	if keys := needRestart(s.config, next); len(keys) > 0 {
		return nil, fmt.Errorf("%s: a restart is needed to change %s, so nothing was applied; undo that in the file, or restart fwd",
			next.Path(), strings.Join(keys, ", "))
	}
	changes := []Change{}
	for _, d := range s.config.Diff(next) {
		if d.Key != routesKey { // they are listed one by one
			changes = append(changes, Change{d.Key, d.Old, d.New, next.Overriders(d.Key)})
		}
	}
	if s.router != nil {
		if err := s.router.Change(func(old *fib.Table) (*fib.Table, error) {
			changes = append(changes, diffRoutes(old, table)...)
			return table, nil
		}); err != nil {
			return nil, err
		}
	}
	s.apply(next)
	return changes, nil
}

func needRestart(running, next *config.Config) (keys []string) {
	if !slices.Equal(running.Ports(), next.Ports()) {
		keys = append(keys, fmt.Sprintf("the ports (%q to %q)", running.Ports(), next.Ports()))
	}
	for _, d := range running.Diff(next) {
		if p, err := config.Lookup(d.Key); err != nil || !p.Reloads() {
			keys = append(keys, fmt.Sprintf("%s (%q to %q)", d.Key, d.Old, d.New))
		}
	}
	return keys
}

const (
	routesKey = "routes"
	// maxRouteChanges keeps a new full table from flooding the log.
	maxRouteChanges = 1000
)

// diffRoutes returns a change for each prefix whose route differs, up to
// maxRouteChanges, and then one that gives the sizes of the tables.
func diffRoutes(before, after *fib.Table) (changes []Change) {
	nextOld, stopOld := iter.Pull(before.All())
	defer stopOld()
	nextNew, stopNew := iter.Pull(after.All())
	defer stopNew()
	old, hasOld := nextOld()
	now, hasNew := nextNew()
	for hasOld || hasNew {
		order := cmp.Or(old.Prefix.Addr().Compare(now.Prefix.Addr()), cmp.Compare(old.Prefix.Bits(), now.Prefix.Bits()))
		takeOld, takeNew := !hasNew || hasOld && order <= 0, !hasOld || hasNew && order >= 0
		var c Change
		if takeOld && old != now {
			c.Key, c.Old = "route "+old.Prefix.String(), old.String()
		}
		if takeNew && old != now {
			c.Key, c.New = "route "+now.Prefix.String(), now.String()
		}
		if c.Old != c.New {
			if len(changes) == maxRouteChanges {
				return append(changes, Change{Key: "route count", Old: strconv.Itoa(before.Len()), New: strconv.Itoa(after.Len())})
			}
			changes = append(changes, c)
		}
		if takeOld {
			old, hasOld = nextOld()
		}
		if takeNew {
			now, hasNew = nextNew()
		}
	}
	return changes
}
