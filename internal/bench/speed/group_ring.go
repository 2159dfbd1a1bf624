package speed

import (
	"context"
	"fmt"

	"github.com/remfwd/remfwd/internal/report"
	"github.com/remfwd/remfwd/internal/units"
)

var ringGroup = Group{
	Name:    "ring",
	Summary: "the wait in the transmit ring of an overloaded link, with default settings",
	method: modelMethod + " Here each port is offered 1.5 times what its link carries." +
		" A paused wire sends at half the speed that its link reports. The C loop fills the ring, as any forwarder without a limit on it does.",
	cases: func() (cases []comparison) {
		defaults, tooFast := onDefaults("fwd"), onDefaults("fwd --rate 100gbit", "--rate", "100gbit")
		overloading := func(f forwarder, m mix, link units.Rate, paused bool) contender {
			o := offer{load: load{m, 1}, link: link, paused: paused}
			o.pps = 1.5 * o.lineRate()
			c := f.on(o)
			if c.name = fmt.Sprint(o.load.label(f.name), ", link ", link); paused {
				c.name += ", paused"
			}
			return c
		}
		for _, link := range []units.Rate{100 * units.Mbit, units.Gbit, 10 * units.Gbit} {
			cases = append(cases, compare(overloading(defaults, longFrames, link, false), overloading(cLoop(), longFrames, link, false)).of(sentRate),
				compare(overloading(defaults, imix, link, false)))
		}
		return append(cases, compare(overloading(tooFast, imix, units.Gbit, false)), compare(overloading(defaults, longFrames, units.Gbit, true)))
	},
}

func onDefaults(name string, args ...string) forwarder {
	start := func(ctx context.Context, r *rig, o offer) (*dut, error) {
		return r.startFwd(ctx, o, append([]string{"dpdk:" + modelDevices[0], "dpdk:" + modelDevices[1]}, args...)...)
	}
	return forwarder{name, congestedWarmUp, start}
}

// ringTable has the contenders that were offered more than their link carries.
func (g GroupResult) ringTable() report.Table {
	t := report.Table{Header: []string{"Contender", "Link used, %", "Least", "Most", "p99 wait in the TX ring, ms", "Least", "Most"}}
	for _, r := range g.Rates {
		if r.NIC != nil && r.NIC.LinkUsed != nil {
			row := append([]string{r.Name}, r.NIC.LinkUsed.cells(0.01)...)
			t.Rows = append(t.Rows, append(row, r.NIC.RingWaitP99.cells(1e-3)...))
		}
	}
	return t
}
