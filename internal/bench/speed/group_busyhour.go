package speed

import (
	"context"
	"fmt"
	"time"

	"github.com/remfwd/remfwd/internal/units"
)

var busyHourGroup = Group{
	Name:    "busy-hour",
	Summary: "10,000 subscribers under full towers: the highest load with at most 0.1% lost in the NIC",
	method:  busyMethod + " rte_sched has a pipe for each subscriber, with no tree, no AQM and no lookup, and its port sends the same 78%.",
	cases: func() (cases []comparison) {
		for _, m := range []mix{busyFrames, imix} {
			hour := busyHour{customers: customers{count: 10_000}, mix: m, cores: 1}
			cases = append(cases, compare(hour.searched(hour.fwd), hour.searched(hour.sched)).of(throughput))
		}
		return cases
	},
}

var oneQueueGroup = Group{
	Name:    "one-queue",
	Summary: "the busy hour in PPPoE, all on one receive queue: two workers beside one",
	method:  busyMethod + " Every frame arrives on the first receive queue, and fwd is left to notice that.",
	cases: func() []comparison {
		one := busyHour{customers: customers{count: 10_000}, mix: busyFrames, cores: 1, pppoe: true}
		two := one
		two.cores = 2
		return []comparison{compare(two.searched(two.fwd), one.searched(one.fwd)).of(throughput)}
	},
}

const busyMethod = modelMethod + " Here 10,000 subscribers have five TCP connections each way, and ignore marks and drops." +
	" There are 100 to a tower, and each tower carries 78% of what it is offered, so all are backlogged." +
	" The search is that of the rfc2544 group, with a new start for each load. A load also fails if under 75% is sent."

var busyFrames = mix{"800-byte", []int{800}}

const (
	// A worker that sheds misses nothing in the NIC, so what it sends must be judged too.
	carriedPart, leastSentPart = 0.78, 0.75
	// highestBusyLoad is where the search starts, in packets a second on each port.
	highestBusyLoad = 6e6
)

// A busyHour is an ISP whose towers are all full. Their rates follow the load.
type busyHour struct {
	customers
	mix   mix
	cores int
	pppoe bool // and so all on one queue
}

func (h busyHour) offer(pps float64) offer {
	o := flood(h.mix, h.cores).withFlows(h.count)
	o.link, o.pps, o.tcp, o.connections = open, pps, true, 5
	if h.pppoe {
		o.encapsulation, o.oneQueue = "pppoe", true
	}
	return o
}

func (h busyHour) fwd(pps float64) forwarder {
	h.fullTower = units.Rate(carriedPart * pps * 8 * h.mix.meanLength() * perTower / float64(h.count))
	f := h.customers.fwd()
	f.warmUp = congestedWarmUp
	return f
}

// sched has queues of 4 packets, and batches of 1,024.
func (h busyHour) sched(pps float64) forwarder {
	return cPeer("rte_sched", "plans", fmt.Sprint(h.count), "0", fmt.Sprint(int64(slowPlan/8)), "4", "1024", fmt.Sprint(carriedPart*pps))
}

// at times one load.
func (h busyHour) at(pps float64, program func(pps float64) forwarder) contender {
	f := program(pps)
	f.name += ", busy hour"
	return f.on(h.offer(pps))
}

func (h busyHour) searched(program func(pps float64) forwarder) contender {
	run := func(ctx context.Context, r *rig, window time.Duration) (sample, error) {
		highest := highestBusyLoad
		if h.pppoe { // only fwd runs those, and each load that fails takes seconds
			highest /= 3
		}
		s, err := search(highest, func(pps float64) (sample, error) { return h.at(pps, program).run(ctx, r, window) }, leastSentPart)
		s.nic.search.lineRate = h.offer(0).lineRate()
		return s, err
	}
	return contender{h.at(0, program).name, run}
}
