package sweep

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/scenario"
	"github.com/remfwd/remfwd/internal/sim"
	"github.com/remfwd/remfwd/internal/units"
)

// What every run has in common.
const (
	packetSize units.Bytes = 1500
	target                 = 5 * time.Millisecond
	limit                  = 200 * time.Millisecond
)

const (
	shortRTT = 10 * time.Millisecond
	longRTT  = 100 * time.Millisecond
	stepRTT  = 20 * time.Millisecond

	manyFlowsWindow = 8 // packets
	loadStepFactor  = 4
	rateStepFactor  = 2
)

// A tier is a rate, and the seconds simulated at each round trip. A run costs
// in proportion to its packets, so fast links get less time.
type tier struct {
	rate              units.Rate
	short, long, step int
}

var tiers = []tier{
	{10 * units.Mbit, 120, 120, 60},
	{100 * units.Mbit, 40, 60, 24},
	{units.Gbit, 10, 30, 8},
	{10 * units.Gbit, 3, 12, 8},
}

// A Load says how many flows there are, or what changes during the run.
type Load string

// The first two loads are steady.
const (
	Few      Load = "few"
	Many     Load = "many"
	LoadUp   Load = "load up"
	LoadDown Load = "load down"
	RateUp   Load = "rate up"
	RateDown Load = "rate down"
)

// A Cell is one link and its traffic. The first half of its time is a warm-up.
type Cell struct {
	Rate    units.Rate    `json:"rate_bps"` // the higher, in a step
	RTT     time.Duration `json:"rtt_ns"`
	Load    Load          `json:"load"`
	Flows   int           `json:"flows"` // the greater number, in a step
	Source  sim.Source    `json:"source"`
	ECN     bool          `json:"ecn"`
	Seconds int           `json:"duration_s"`
	Seed    uint64        `json:"seed"`
}

// Rates returns the rates that the sweep covers, slowest first.
func Rates() (names []string) {
	for _, t := range tiers {
		names = append(names, t.rate.String())
	}
	return names
}

// Cells returns the cells at some of [Rates], or at all if none is named.
func Cells(seed uint64, rates ...string) ([]Cell, error) {
	var chosen []units.Rate
	for _, text := range rates {
		rate, err := units.ParseRate(text)
		if err != nil || !slices.Contains(Rates(), rate.String()) {
			return nil, fmt.Errorf("the sweep has no rate %q; choose among %s", text, strings.Join(Rates(), ", "))
		}
		chosen = append(chosen, rate)
	}
	var cells []Cell
	for _, t := range tiers {
		if len(chosen) == 0 || slices.Contains(chosen, t.rate) {
			cells = slices.Concat(cells,
				steadyCells(Cell{Rate: t.rate, RTT: shortRTT, Seconds: t.short, Seed: seed}),
				steadyCells(Cell{Rate: t.rate, RTT: longRTT, Seconds: t.long, Seed: seed}),
				stepCells(Cell{Rate: t.rate, RTT: stepRTT, Seconds: t.step, Seed: seed}))
		}
	}
	return cells, nil
}

func steadyCells(c Cell) (cells []Cell) {
	flows := map[Load]int{Few: c.fewFlows(), Many: c.manyFlows()}
	for _, c.Load = range []Load{Few, Many} {
		c.Flows = flows[c.Load]
		for _, c.Source = range []sim.Source{sim.NewReno, sim.CUBIC} {
			for _, c.ECN = range []bool{true, false} {
				cells = append(cells, c)
			}
		}
	}
	return cells
}

func stepCells(c Cell) (cells []Cell) {
	c.Source, c.ECN, c.Flows = sim.CUBIC, true, c.manyFlows()
	for _, c.Load = range []Load{LoadUp, LoadDown, RateUp, RateDown} {
		cells = append(cells, c)
	}
	return cells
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

// scenario returns the cell under one AQM. Its second period is the measurement.
func (c Cell) scenario(aqm string, overrides []config.Assignment) (*sim.Scenario, error) {
	stepAt := c.warmUp() + c.warmUp()/4
	rate, changes, steady, stepping := c.Rate, "", c.Flows, ""
	switch c.Load {
	case RateUp:
		rate, changes = c.Rate/rateStepFactor, fmt.Sprintf(`"%v at %v"`, c.Rate, stepAt)
	case RateDown:
		changes = fmt.Sprintf(`"%v at %v"`, c.Rate/rateStepFactor, stepAt)
	case LoadUp:
		steady, stepping = c.Flows/loadStepFactor, fmt.Sprintf("start = %q", stepAt)
	case LoadDown:
		steady, stepping = c.Flows/loadStepFactor, fmt.Sprintf("stop = %q", stepAt)
	case Few, Many:
	}
	text := fmt.Sprintf(linkFormat, c.duration(), c.warmUp(), int(packetSize), c.Seed, aqm, target, limit, c.ECN, rate, changes)
	text += fmt.Sprintf(flowsFormat, c.Source, c.RTT, c.warmUp()/4, steady)
	if stepping != "" {
		text += fmt.Sprintf(flowsFormat, c.Source, c.RTT, c.warmUp()/4, c.Flows-steady) + stepping
	}
	return scenario.Parse("sweep", []byte(text), overrides...)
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
