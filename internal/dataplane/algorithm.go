package dataplane

import "github.com/remfwd/remfwd/aqm"

// An Algorithm is the name of an AQM.
type Algorithm string

// A discipline says how the queue runs one algorithm.
type discipline struct {
	name    Algorithm
	summary string
	// newController is nil for an algorithm that needs no ticks.
	newController func() controller
	arrival       arrivalRule
	victim        victimRule
	askCoDel      bool // about each packet at the head
}

// disciplines is the one list of AQMs. Every command takes its names from here.
var disciplines = []discipline{
	{name: "rem", summary: "Random Exponential Marking: a price that follows rate and backlog",
		newController: remOf(aqm.Exponential), arrival: dropUnmarkable},
	{name: "rem-queue", summary: "REM with the backlog's growth in place of the rate",
		newController: remOf(aqm.QueueOnly), arrival: dropUnmarkable},
	{name: "rem-linear", summary: "REM with a probability linear in the price",
		newController: remOf(aqm.Linear), arrival: dropUnmarkable},
	{name: "pi", summary: "linear REM on the backlog alone, which is a PI controller",
		newController: remOf(aqm.PI), arrival: dropUnmarkable},
	{name: "rem-backlog", summary: "the first REM: a price in proportion to the backlog",
		newController: remOf(aqm.Backlog), arrival: dropUnmarkable},
	{name: "rem-enhanced", summary: "REM that allows for the round trips in rem.rtts; a reconstruction",
		newController: remOf(aqm.Enhanced), arrival: dropUnmarkable},
	{name: "red", summary: "Random Early Detection", arrival: askRED},
	{name: "ddred", summary: "RED that picks the packet nearest its source", arrival: askRED, victim: nearestOnVerdict},
	{name: "ddtail", summary: "tail drop that picks, among the newest packets, the one nearest its source",
		victim: nearestOnOverflow},
	{name: "droptail", summary: "no AQM: drop arrivals when the queue is full", arrival: passAll, victim: theArrival},
	{name: "pi2", summary: "PI2, a baseline: a PI controller on the delay, squared",
		newController: func() controller { return new(pi2Controller) }, arrival: askPI2},
	{name: "codel", summary: "CoDel, a baseline: signals ever faster while the delay stays over its target", askCoDel: true},
}

// An arrivalRule is how a lane judges each arrival; see lane.admitAll.
type arrivalRule uint8

const (
	passAll arrivalRule = iota
	// dropUnmarkable is the REM papers' rule: drop on arrival, mark on departure.
	dropUnmarkable
	askRED
	askPI2
)

// A victimRule says which packet suffers for an arrival; see victim.go.
type victimRule uint8

const (
	theArrival victimRule = iota
	nearestOnVerdict
	nearestOnOverflow
)

// Algorithms lists every AQM.
func Algorithms() []Algorithm {
	names := make([]Algorithm, len(disciplines))
	for i, d := range disciplines {
		names[i] = d.name
	}
	return names
}

// Summary describes the algorithm in one line.
func (a Algorithm) Summary() string { return a.discipline().summary }

// discipline returns tail drop for a name that is not listed.
func (a Algorithm) discipline() discipline {
	for _, d := range disciplines {
		if d.name == a {
			return d
		}
	}
	return discipline{name: a}
}
