package speed

import "github.com/remfwd/remfwd/internal/units"

var isolationGroup = Group{
	Name:    "isolation",
	Summary: "flow queues and the dual queue beside rte_sched, uncongested and with every flow backlogged",
	method: modelMethod + floodMethod + " The senders ignore marks and drops." +
		" The backlogged rte_sched has a pipe for each flow, and WRED holds each near REM's target of 5 ms.",
	cases: func() []comparison {
		// At 2 Gbit/s a core would send all that it has time to receive, and no flow would wait.
		const slow = congested / 2
		full, backlogged := flood(shortFrames, 1), schedOf("rte_sched 1gbit, 1024 pipes", 1024, 16, slow)
		with := func(setting string, rate units.Rate) forwarder {
			f := fwd(defaultAQM, rate, setting)
			f.name += ", " + setting
			return f
		}
		return []comparison{
			compareOn(full, with("isolation=flows", wideOpen), sched()),
			compareOn(full, with("isolation=flows", slow), sched(), backlogged),
			compareOn(full, with("isolation=dst-hosts", slow), sched(), backlogged),
			compareOn(full, with("isolation=flows", congested), sched()),
			compareOn(full, with("l4s=true", congested), sched()),
		}
	},
}
