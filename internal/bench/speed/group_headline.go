package speed

import "slices"

var headlineGroup = Group{
	Name:    "headline",
	Summary: "one worker beside testpmd and rte_sched; congested; red and ddred; two workers",
	method:  pcapMethod,
	cases: func() []comparison {
		one, two := load{shortFrames, 1}, load{shortFrames, 2}
		shortQueue := fwd(one, defaultAQM, congested, "limit=1000")
		shortQueue.name += ", limit 1000"
		return []comparison{
			compare(fwd(one, defaultAQM, open), allPeers(one)...),
			compare(fwd(one, defaultAQM, congested), testpmdBoth("io", one)...),
			compare(shortQueue, testpmdBoth("io", one)...),
			compare(fwd(one, "red", open), sched(one.mix)),
			compare(fwd(one, "ddred", open), sched(one.mix)),
			compare(fwd(two, defaultAQM, open), fwd(one, defaultAQM, open)),
			compare(testpmd("io", two, testpmdBurst), testpmd("io", one, testpmdBurst)),
		}
	},
}

func allPeers(l load) []contender {
	return slices.Concat(testpmdBoth("mac", l), testpmdBoth("io", l), []contender{sched(l.mix)})
}
