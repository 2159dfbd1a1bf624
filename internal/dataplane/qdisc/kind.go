package qdisc

import (
	"fmt"

	"github.com/remfwd/remfwd/internal/subscriber"
)

// Isolation says who gets equal shares of a congested link.
type Isolation uint8

// The kinds of isolation. With hosts, each host's flows then share its part equally.
const (
	NoIsolation Isolation = iota
	IsolateFlows
	IsolateSources
	IsolateDestinations
)

func (i Isolation) byHost() bool { return i == IsolateSources || i == IsolateDestinations }

// A Kind is the settings that choose a port's discipline. When it changes, queued
// packets move to a new one.
type Kind struct {
	AQM       Algorithm
	Isolation Isolation
	DualQueue bool
	Direction subscriber.Direction
}

// Kind returns the discipline that the settings ask for.
func (s *Settings) Kind() Kind {
	if s.Direction != subscriber.NoDirection {
		return Kind{AQM: s.AQM, Direction: s.Direction}
	}
	return Kind{AQM: s.AQM, Isolation: s.Isolation, DualQueue: s.L4S && s.Isolation == NoIsolation}
}

// Serves reports whether a discipline of this kind can stay for another. Subscribers'
// queues change their AQM in place, so that their counters go on.
func (k Kind) Serves(next Kind) bool {
	return k == next || k.hasSubscribers() && k.Direction == next.Direction
}

func (k Kind) hasSubscribers() bool { return k.Direction != subscriber.NoDirection }

// Check returns an error if the AQM has no meaning in such a queue. The other methods
// take only a Kind that passes.
func (k Kind) Check() error {
	_, fits := flowAQMs[k.AQM]
	if k.hasSubscribers() && !fits {
		return fmt.Errorf("aqm %s cannot run in subscribers' queues; use aqm rem, codel or droptail, or direction none", k.AQM)
	}
	if k.Isolation != NoIsolation && !fits {
		return fmt.Errorf("aqm %s cannot run in each flow's queue; use aqm rem, codel or droptail, or isolation none", k.AQM)
	}
	if k.DualQueue && k.AQM.entry().controller == nil {
		return fmt.Errorf("aqm %s has no probability for l4s to couple to; use aqm rem or pi2, or isolation flows", k.AQM)
	}
	return nil
}

// NewDiscipline returns an empty queue for one worker, with room for capacity packets.
func (k Kind) NewDiscipline(capacity int) (d Discipline) {
	switch {
	case k.hasSubscribers():
		d = newSubscriberQueue()
	case k.Isolation != NoIsolation:
		d = newFairQueue(k)
	case k.DualQueue:
		d = &dualQueue{classic: k.AQM.entry().discipline().(classicQueue)}
	default:
		d = k.AQM.entry().discipline()
	}
	d.Grow(capacity)
	return d
}

// NewController returns nil for a queue that needs no ticks.
func (k Kind) NewController() Controller {
	switch newController := k.AQM.entry().controller; {
	case newController == nil || k.Isolation != NoIsolation || k.hasSubscribers():
		return nil
	case k.DualQueue:
		return &dualController{Controller: newController()}
	default:
		return newController()
	}
}
