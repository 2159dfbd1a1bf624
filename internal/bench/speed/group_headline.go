package speed

import (
	"slices"

	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
)

var headlineGroup = Group{
	Name:    "headline",
	Summary: "fwd beside C loops: uncongested, congested, on two cores, and under control-plane load",
	method: modelMethod + floodMethod +
		" The C loop only passes bursts on, and the C FIFO is a shaped tail-drop queue as deep as REM's target of 5 ms." +
		" The senders ignore marks and drops." + controlLoadMethod +
		" As a check on the model, two net_pcap ports replay frames from memory as fast as they are read.",
	cases: func() []comparison {
		full, lineRate := flood(shortFrames, 1), tenGigabit(14.88e6)
		rem, fifo := fwd(defaultAQM, congested), congestedFIFO(shortFrames)
		// The FIFO reads no header, so one run of it serves with and without ECN.
		cases := []comparison{
			compare(fwd(defaultAQM, wideOpen).on(full), cLoop().on(full), testpmd("io").on(full), sched().on(full)),
			compare(rem.on(full), fifo.on(full)),
			compare(rem.on(full.withoutECN()), fifo.on(full)),
			compare(rem.on(lineRate), fifo.on(lineRate)),
			compare(rem.on(lineRate.withoutECN()), fifo.on(lineRate)),
		}
		for _, aqm := range []qdisc.Algorithm{"red", "ddred", "pi2", "codel"} {
			cases = append(cases, compare(fwd(aqm, congested).on(full), fifo.on(full)))
		}
		return slices.Concat(cases, secondCore(rem, fifo), []comparison{stallsUnderLoad(tables{routes: largeTable}), pcapCheck()})
	},
}

func pcapCheck() comparison {
	ours, theirs := fwdOnPcap(shortFrames), testpmdOnPcap("io", load{shortFrames, 1}, testpmdBurst)
	ours.name += ", net_pcap"
	theirs.name += ", net_pcap"
	return compare(ours, theirs)
}
