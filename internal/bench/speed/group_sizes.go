package speed

var sizesGroup = Group{
	Name:    "sizes",
	Summary: "60-byte, IMIX and 1514-byte frames",
	method:  pcapMethod + " IMIX is frames of 60, 590 and 1514 bytes, as 7 to 4 to 1.",
	cases: func() (cases []comparison) {
		for _, m := range []mix{shortFrames, imix, longFrames} {
			l := load{m, 1}
			cases = append(cases,
				compare(fwd(l, defaultAQM, wideOpen), allPeers(l)...),
				compare(fwd(l, defaultAQM, congested), testpmdBoth("io", l)...))
		}
		return cases
	},
}
