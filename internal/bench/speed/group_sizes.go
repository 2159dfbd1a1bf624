package speed

var sizesGroup = Group{
	Name:    "sizes",
	Summary: "60-byte, IMIX and 1514-byte frames, and IPv6",
	method:  modelMethod + floodMethod + " IMIX is frames of 60, 590 and 1514 bytes, as 7 to 4 to 1.",
	cases: func() (cases []comparison) {
		for _, m := range []mix{shortFrames, imix, longFrames} {
			cases = append(cases,
				compareOn(flood(m, 1), fwd(defaultAQM, wideOpen), cLoop(), testpmd("io"), testpmd("mac"), sched()),
				compareOn(flood(m, 1), fwd(defaultAQM, congested), congestedFIFO(m)))
		}
		shortest := mix{"66-byte", []int{66}} // with room for the model's time stamp
		ipv6 := flood(shortest, 1).overIPv6()
		return append(cases,
			compareOn(ipv6, fwd(defaultAQM, wideOpen), cLoop()),
			compareOn(ipv6, fwd(defaultAQM, congested), congestedFIFO(shortest)))
	},
}
