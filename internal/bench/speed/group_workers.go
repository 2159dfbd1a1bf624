package speed

var workersGroup = Group{
	Name:    "workers",
	Summary: "two workers beside one, and testpmd on two cores beside one",
	method: pcapMethod + " Two workers each have a receive queue on both ports, so both feed each shaped port." +
		" testpmd's cores share nothing, so its ratio shows what the machine allows.",
	cases: func() []comparison {
		one, two := load{shortFrames, 1}, load{shortFrames, 2}
		return []comparison{
			compare(fwd(two, defaultAQM, open), fwd(one, defaultAQM, open), testpmd("io", two, ourBurst)),
			compare(fwd(two, defaultAQM, congested), fwd(one, defaultAQM, congested)),
			compare(testpmd("io", two, ourBurst), testpmd("io", one, ourBurst)),
			compare(testpmd("mac", two, ourBurst), testpmd("mac", one, ourBurst)),
		}
	},
}
