package speed

var workersGroup = Group{
	Name:    "workers",
	Summary: "two workers beside one, and the C loops on two cores beside one",
	method: modelMethod + floodMethod + " Two workers each have a receive queue on both ports, so both feed each shaped port." +
		" The C loops' cores share only the pool, each with half the rate and the depth, so their gain shows what the machine allows.",
	cases: func() []comparison {
		return append(secondCore(fwd(defaultAQM, wideOpen), cLoop()), secondCore(fwd(defaultAQM, congested), congestedFIFO(shortFrames))...)
	},
}
