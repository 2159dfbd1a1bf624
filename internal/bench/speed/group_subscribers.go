package speed

import (
	"context"
	"fmt"

	"github.com/remfwd/remfwd/internal/testbed/billing"
)

var subscribersGroup = Group{
	Name:    "subscribers",
	Summary: "10,000 and 100,000 subscribers beside rte_sched, within their plans and with a tenth backlogged",
	method: modelMethod + floodMethod + " Here there are as many flows as subscribers." + customersMethod +
		" The backlogged tenth have plans of 64 kbit/s, and ignore marks and drops." +
		" rte_sched with WRED is at its best, with 64 pipes." +
		" With a pipe for each subscriber it has no tree, no AQM and no lookup." +
		" It receives a batch of frames before it dequeues, which trades delay for speed; judge by its faster batch.",
	cases: func() []comparison {
		within, backlogged := customers{count: 10_000}, customers{count: 10_000, slowTenth: true}
		return []comparison{
			compare(within.throughFwd(), sched().on(flood(shortFrames, 1)), within.throughSched(4096)).of(sentRate),
			compare(backlogged.throughFwd(), backlogged.throughSched(4096), backlogged.throughSched(16384)).of(sentRate),
			compare(customers{count: 100_000}.throughFwd(), within.throughFwd()).of(sentRate),
		}
	},
}

// pipeQueue is in packets. Longer queues slow rte_sched, and shorter ones overflow within a batch.
const pipeQueue = 8

// sentRate gives no credit for a drop, which is cheaper than to forward.
var sentRate = measured("packets sent", func(s sample) float64 { return s.sent })

// flooding times a forwarder with a flow for each subscriber.
func (c customers) flooding(f forwarder) contender {
	f.name += ", " + c.String()
	f.warmUp = congestedWarmUp // also for every subscriber to have been seen
	return f.on(flood(shortFrames, 1).withFlows(c.count))
}

func (c customers) throughFwd() contender {
	return c.flooding(forwarder{name: "fwd", start: c.startFwd})
}

func (c customers) throughSched(batch int) contender {
	every := 0
	if c.slowTenth {
		every = slowEvery
	}
	return c.flooding(cPeer(fmt.Sprint("rte_sched, batch ", batch), "plans",
		fmt.Sprint(c.count), fmt.Sprint(every), fmt.Sprint(int64(slowPlan/8)), fmt.Sprint(pipeQueue), fmt.Sprint(batch)))
}

func (c customers) startFwd(ctx context.Context, r *rig, o offer) (*dut, error) {
	files := billing.In(r.dir)
	if err := c.write(files); err != nil {
		return nil, err
	}
	return r.startFwd(ctx, o, ispArgs(files.Settings("lan", "wan")...)...)
}

// ispArgs are those of a bridge from lan to wan. Settings are KEY=VALUE.
func ispArgs(settings ...string) []string {
	args := append([]string{"lan=dpdk:" + modelDevices[0], "wan=dpdk:" + modelDevices[1]}, queueArgs(defaultAQM, open)...)
	for _, setting := range settings {
		args = append(args, "--set", setting)
	}
	return args
}
