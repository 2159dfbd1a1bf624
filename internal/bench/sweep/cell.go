package sweep

import (
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/sim"
	"github.com/remfwd/remfwd/internal/sim/scenario"
	"github.com/remfwd/remfwd/internal/units"
)

// What every run has in common.
const (
	packetSize units.Bytes = 1500
	target                 = 5 * time.Millisecond
	limit                  = 200 * time.Millisecond
)

const (
	manyFlowsWindow = 8 // packets
	loadStepFactor  = 4
	rateStepFactor  = 2

	transferLoad = 0.4 // of the link's rate
)

const shortestTransfer units.Bytes = 10_000

// A Load says how many flows there are, or what happens beside them.
type Load string

// The first two loads are steady, and the next four are steps.
const (
	Few       Load = "few"
	Many      Load = "many"
	LoadUp    Load = "load up"
	LoadDown  Load = "load down"
	RateUp    Load = "rate up"
	RateDown  Load = "rate down"
	Transfers Load = "transfers" // short ones come and go beside the flows
	HalfECN   Load = "half ECN"  // half the flows have ECN
	Flood     Load = "flood"     // a sender that ignores signals comes and goes

	Alone        Load = "alone"
	SteadyFlood  Load = "steady flood" // a sender that ignores signals stays
	BesidePrague Load = "beside prague"
)

// A Cell is one link and its traffic. The first half of its time is a warm-up.
type Cell struct {
	Rate    units.Rate    `json:"rate_bps"` // the higher, in a step
	RTT     time.Duration `json:"rtt_ns"`
	Load    Load          `json:"load"`
	Flows   int           `json:"flows"` // endless ones; the greater number, in a step
	Source  sim.Source    `json:"source"`
	ECN     bool          `json:"ecn"`
	Seconds int           `json:"duration_s"`
	Seed    uint64        `json:"seed"`

	Traffic         Traffic     `json:"traffic,omitempty"`
	LongestTransfer units.Bytes `json:"longest_transfer_bytes,omitempty"`
	FloodRate       units.Rate  `json:"flood_bps,omitempty"`
	Isolated        bool        `json:"isolated,omitempty"`
}

// fewFlows is the least number that can settle: Reno's window grows by a packet
// each round trip, and must reach its share within the warm-up.
func (c Cell) fewFlows() int {
	return max(c.flowsWithWindow(float64(c.warmUp())/float64(c.RTT+target)), 2)
}

func (c Cell) manyFlows() int { return max(c.flowsWithWindow(manyFlowsWindow), 2*c.fewFlows()) }

// flowsWithWindow returns how many such windows fill the path and the target queue.
func (c Cell) flowsWithWindow(packets float64) int {
	return int(math.Round(float64(c.Rate.BytesIn(c.RTT+target)) / float64(packetSize) / packets))
}

func (c Cell) duration() time.Duration { return time.Duration(c.Seconds) * time.Second }
func (c Cell) warmUp() time.Duration   { return c.duration() / 2 }

var cellHeader = []string{"rate", "rtt", "load", "flows", "source", "ecn"}

// describe returns the start of the cell's row in a table.
func (c Cell) describe() []string {
	ecn := "off"
	if c.ECN {
		ecn = "on"
	}
	return []string{c.Rate.String(), units.FormatDuration(c.RTT), c.describeLoad(), strconv.Itoa(c.Flows), string(c.Source), ecn}
}

// describeLoad is the load, with the figure that tells like cells apart.
func (c Cell) describeLoad() string {
	switch c.Load {
	case Transfers:
		return fmt.Sprintf("up to %d kB", c.LongestTransfer/1000)
	case Flood, SteadyFlood:
		return fmt.Sprintf("flood of %.2g×", float64(c.FloodRate)/float64(c.Rate))
	default:
		return string(c.Load)
	}
}

// scenario returns the cell under one AQM. Its second period is the measurement,
// and its second group of flows, if any, is what the load adds.
func (c Cell) scenario(aqm string, overrides []config.Assignment) (*sim.Scenario, error) {
	stepAt, spread := c.warmUp()+c.warmUp()/4, c.warmUp()/4
	flows := func(source sim.Source, count int, spread time.Duration, more string, values ...any) string {
		return fmt.Sprintf(flowsFormat, source, c.RTT, spread, count) + fmt.Sprintf(more, values...)
	}
	queue, rate, changes, steady, added := "", c.Rate, "", c.Flows, ""
	switch c.Load {
	case RateUp:
		rate, changes = c.Rate/rateStepFactor, fmt.Sprintf(`"%v at %v"`, c.Rate, stepAt)
	case RateDown:
		changes = fmt.Sprintf(`"%v at %v"`, c.Rate/rateStepFactor, stepAt)
	case LoadUp:
		steady /= loadStepFactor
		added = flows(c.Source, c.Flows-steady, spread, "start = %q", stepAt)
	case LoadDown:
		steady /= loadStepFactor
		added = flows(c.Source, c.Flows-steady, spread, "stop = %q", stepAt)
	case HalfECN:
		steady /= 2
		added = flows(c.Source, c.Flows-steady, spread, "ecn = false")
	case Transfers:
		const batch = 5 * time.Second // long, so that arrivals within it are nearly Poisson
		n := int(math.Ceil(transferLoad * float64(c.Rate.BytesIn(batch)) / float64((shortestTransfer+c.LongestTransfer)/2)))
		added = flows(c.Source, n, batch, "add = %d\nadd_every = %q\nsize = [\"%dB\", \"%dB\"]", n, batch, shortestTransfer, c.LongestTransfer)
	case Flood:
		added = flows(sim.Constant, 1, 0, "rate = %q\nstart = %q\nstop = %q", c.FloodRate, stepAt, stepAt+c.warmUp()/4)
	case SteadyFlood:
		added = flows(sim.Constant, 1, 0, "rate = %q", c.FloodRate)
	case BesidePrague:
		queue, added = "l4s = true\n", flows(sim.Prague, 1, spread, "")
	case Few, Many, Alone:
	}
	if c.Isolated {
		queue += "isolation = \"flows\"\n"
	}
	text := queue + fmt.Sprintf(linkFormat, c.duration(), c.warmUp(), int(packetSize), c.Seed, aqm, target, limit, c.ECN, rate, changes)
	return scenario.Parse("sweep", []byte(text+flows(c.Source, steady, spread, "")+added), overrides...)
}

const linkFormat = `duration = "%v"
report_every = "%v"
packet_size = %d
seed = "%d"
aqm = "%s"
%[5]s.target = "%v"
limit = "%v"
ecn = %t
[[link]]
between = ["a", "b"]
delay = "1ms"
rate = "%v"
rate_changes = [%s]
`

const flowsFormat = `[[flows]]
from = "a"
to = "b"
source = "%s"
rtt = "%v"
spread = "%v"
count = %d
`
