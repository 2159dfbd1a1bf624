package speed

import "github.com/remfwd/remfwd/internal/dataplane/qdisc"

var aqmsGroup = Group{
	Name:    "aqms",
	Summary: "every AQM, uncongested",
	method:  pcapMethod,
	cases:   func() []comparison { return everyAQM(open, sched(shortFrames)) },
}

var congestedGroup = Group{
	Name:    "congested",
	Summary: "every AQM, congested",
	method:  pcapMethod,
	cases:   func() []comparison { return everyAQM(congested) },
}

func everyAQM(rate string, morePeers ...contender) (cases []comparison) {
	l := load{shortFrames, 1}
	peers := append(testpmdBoth("io", l), morePeers...)
	for _, aqm := range qdisc.Algorithms() {
		cases = append(cases, compare(fwd(l, aqm, rate), peers...))
	}
	return cases
}
