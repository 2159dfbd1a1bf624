package qdisc

import (
	"slices"

	"github.com/remfwd/remfwd/aqm"
)

// An Algorithm is the name of an AQM.
type Algorithm string

type entry struct {
	name       Algorithm
	summary    string
	discipline func() Discipline
	controller func() Controller // nil for an AQM that needs no ticks
}

// algorithms is the one list of AQMs. Every command takes its names from here.
var algorithms = []entry{
	{"rem", "Random Exponential Marking: a price that follows rate and backlog", discipline[rem], remOf(aqm.Exponential)},
	{"rem-queue", "REM with the backlog's growth in place of the rate", discipline[rem], remOf(aqm.QueueOnly)},
	{"rem-linear", "REM with a probability linear in the price", discipline[rem], remOf(aqm.Linear)},
	{"pi", "linear REM on the backlog alone, which is a PI controller", discipline[rem], remOf(aqm.PI)},
	{"rem-backlog", "the first REM: a price in proportion to the backlog", discipline[rem], remOf(aqm.Backlog)},
	{"rem-enhanced", "REM that allows for the round trips in rem.rtts; a reconstruction", discipline[rem], remOf(aqm.Enhanced)},
	{"red", "Random Early Detection", discipline[red], nil},
	{"ddred", "RED that picks the packet nearest its source", discipline[ddRED], nil},
	{"ddtail", "tail drop that picks, among the newest packets, the one nearest its source", discipline[ddTail], nil},
	{"droptail", "no AQM: drop arrivals when the queue is full", discipline[dropTail], nil},
	{"pi2", "PI2, a baseline: a PI controller on the delay, squared", discipline[pi2], controller[pi2Controller]},
	{"codel", "CoDel, a baseline: signals ever faster while the delay stays over its target", discipline[codel], nil},
}

// discipline and controller return a new T. A T that lacks a method does not compile.
func discipline[T any, P interface {
	*T
	Discipline
}]() Discipline {
	return P(new(T))
}

func controller[T any, P interface {
	*T
	Controller
}]() Controller {
	return P(new(T))
}

// Algorithms lists every AQM. The methods of an Algorithm take only these.
func Algorithms() []Algorithm {
	names := make([]Algorithm, len(algorithms))
	for i, e := range algorithms {
		names[i] = e.name
	}
	return names
}

func (a Algorithm) entry() entry {
	return algorithms[slices.IndexFunc(algorithms, func(e entry) bool { return e.name == a })]
}

// Summary describes the algorithm in one line.
func (a Algorithm) Summary() string { return a.entry().summary }
