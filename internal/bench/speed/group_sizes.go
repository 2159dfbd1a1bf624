package speed

var sizesGroup = Group{
	Name:    "sizes",
	Summary: "60-byte, IMIX and 1514-byte frames, and IPv6",
	method:  modelMethod + floodMethod + " IMIX is frames of 60, 590 and 1514 bytes, as 7 to 4 to 1. IPv6 frames have 62 bytes.",
	cases: func() (cases []comparison) {
		for _, m := range []mix{shortFrames, imix, longFrames} {
			cases = append(cases,
				compareOn(flood(m, 1), fwd(defaultAQM, wideOpen), cLoop(), testpmd("io"), testpmd("mac"), sched()),
				compareOn(flood(m, 1), fwd(defaultAQM, congested), congestedFIFO(m)))
		}
		ipv6 := flood(shortFrames, 1).overIPv6()
		return append(cases,
			compareOn(ipv6, fwd(defaultAQM, wideOpen), cLoop()),
			compareOn(ipv6, fwd(defaultAQM, congested), congestedFIFO(shortFrames)))
	},
}
