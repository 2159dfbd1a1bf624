package sweep

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/remfwd/remfwd/internal/sim"
	"github.com/remfwd/remfwd/internal/units"
)

// Traffic names a family of cells.
type Traffic string

// The families.
const (
	Endless        Traffic = "endless"
	ShortTransfers Traffic = "short"
	SlowLinks      Traffic = "slow"
	MixedECN       Traffic = "mixed"
	Floods         Traffic = "flood"
	LongPaths      Traffic = "long"

	// These are only in a Suite.
	Bulk       Traffic = "bulk"
	DualQueue  Traffic = "dual"
	FlowQueues Traffic = "flows"
)

// Families lists the kinds of traffic in the FIFO's sweep.
var Families = []Traffic{Endless, ShortTransfers, SlowLinks, MixedECN, Floods, LongPaths}

// A Grid is the links and loads that cells are made from.
type Grid struct {
	tiers                      []tier
	shortRTT, longRTT, stepRTT time.Duration

	accessRates   []units.Rate // for the families below, but for slow links
	transferRTTs  []time.Duration
	transferSizes []units.Bytes
	slowRates     []units.Rate
	floodLoads    []float64
	longPaths     []time.Duration

	bulkRates, l4sRates []units.Rate // for the suites
	bulkRTT             time.Duration
	l4sRTTs             []time.Duration
}

// A tier is a rate, and the seconds simulated at each round trip. A run costs
// in proportion to its packets, so fast links get less time.
type tier struct {
	rate              units.Rate
	short, long, step int
}

const ms = time.Millisecond

// Published is the grid of the manual. Tuning is the one to choose constants
// on, and has no cell in common with it.
var (
	Published = Grid{
		tiers:    []tier{{10 * units.Mbit, 120, 120, 60}, {100 * units.Mbit, 40, 60, 24}, {units.Gbit, 10, 30, 8}, {10 * units.Gbit, 3, 12, 8}},
		shortRTT: 10 * ms, longRTT: 100 * ms, stepRTT: 20 * ms,
		accessRates:  []units.Rate{20 * units.Mbit, 50 * units.Mbit, 100 * units.Mbit},
		transferRTTs: []time.Duration{20 * ms, 60 * ms}, transferSizes: []units.Bytes{200_000, 2_000_000},
		slowRates:  []units.Rate{500 * units.Kbit, units.Mbit, 2 * units.Mbit, 5 * units.Mbit},
		floodLoads: []float64{1.2, 5}, longPaths: []time.Duration{300 * ms, 600 * ms},
		bulkRates: []units.Rate{units.Mbit, 3 * units.Mbit, 10 * units.Mbit, 30 * units.Mbit, 200 * units.Mbit}, bulkRTT: 15 * ms,
		l4sRates: []units.Rate{40 * units.Mbit, 200 * units.Mbit, units.Gbit}, l4sRTTs: []time.Duration{20 * ms, 50 * ms, 100 * ms},
	}
	Tuning = Grid{
		tiers:    []tier{{12 * units.Mbit, 120, 120, 60}, {80 * units.Mbit, 40, 60, 24}, {500 * units.Mbit, 10, 30, 8}},
		shortRTT: 12 * ms, longRTT: 90 * ms, stepRTT: 25 * ms,
		accessRates:  []units.Rate{25 * units.Mbit, 70 * units.Mbit},
		transferRTTs: []time.Duration{10 * ms, 35 * ms, 90 * ms}, transferSizes: []units.Bytes{100_000, 600_000, 3_000_000},
		slowRates:  []units.Rate{700 * units.Kbit, 1500 * units.Kbit, 4 * units.Mbit},
		floodLoads: []float64{1.5, 3}, longPaths: []time.Duration{250 * ms, 500 * ms},
		bulkRates: []units.Rate{1200 * units.Kbit, 4 * units.Mbit, 12 * units.Mbit, 40 * units.Mbit, 150 * units.Mbit}, bulkRTT: 16 * ms,
		l4sRates: []units.Rate{45 * units.Mbit, 150 * units.Mbit, 500 * units.Mbit}, l4sRTTs: []time.Duration{22 * ms, 45 * ms, 95 * ms},
	}
)

// Rates returns the rates that the grid covers, slowest first.
func (g *Grid) Rates() []units.Rate {
	rates := slices.Concat(g.accessRates, g.slowRates)
	for _, t := range g.tiers {
		rates = append(rates, t.rate)
	}
	slices.Sort(rates)
	return slices.Compact(rates)
}

// A Selection narrows a grid to some rates or families. An empty list means all.
type Selection struct{ Rates, Traffic []string }

// Cells returns the selected cells of the FIFO's sweep.
func (g *Grid) Cells(seed uint64, only Selection) ([]Cell, error) {
	all := slices.Concat(g.endless(), g.shortTransfers(), g.slowLinks(), g.mixedECN(), g.floods(), g.long())
	return only.narrow(all, Families, seed)
}

func ratesOf(cells []Cell) (rates []units.Rate) {
	for _, c := range cells {
		rates = append(rates, c.Rate)
	}
	slices.Sort(rates)
	return slices.Compact(rates)
}

// narrow returns the selected cells, with their seed.
func (only Selection) narrow(all []Cell, families []Traffic, seed uint64) ([]Cell, error) {
	var rates []units.Rate
	for _, text := range only.Rates {
		rate, err := units.ParseRate(text)
		if err != nil || !slices.Contains(ratesOf(all), rate) {
			return nil, fmt.Errorf("--rates: the sweep has no rate %q; choose among %s", text, List(ratesOf(all)))
		}
		rates = append(rates, rate)
	}
	for _, name := range only.Traffic {
		if !slices.Contains(families, Traffic(name)) {
			return nil, fmt.Errorf("--traffic: the sweep has no traffic %q; choose among %s", name, List(families))
		}
	}
	var cells []Cell
	for _, c := range all {
		if c.Seed = seed; selected(rates, c.Rate) && selected(only.Traffic, string(c.Traffic)) {
			cells = append(cells, c)
		}
	}
	if len(cells) == 0 {
		return nil, fmt.Errorf("no %s cell runs at %s; leave out --rates or --traffic", List(only.Traffic), List(rates))
	}
	return cells, nil
}

func selected[T comparable](chosen []T, value T) bool {
	return len(chosen) == 0 || slices.Contains(chosen, value)
}

// List joins values with commas.
func List[T any](values []T) string {
	texts := make([]string, len(values))
	for i, v := range values {
		texts[i] = fmt.Sprint(v)
	}
	return strings.Join(texts, ", ")
}

func withAndWithoutECN(c Cell) []Cell {
	with := c
	with.ECN = true
	return []Cell{with, c}
}

func (g *Grid) endless() (cells []Cell) {
	for _, t := range g.tiers {
		cells = slices.Concat(cells,
			steadyCells(Cell{Traffic: Endless, Rate: t.rate, RTT: g.shortRTT, Seconds: t.short}, sim.NewReno, sim.CUBIC),
			steadyCells(Cell{Traffic: Endless, Rate: t.rate, RTT: g.longRTT, Seconds: t.long}, sim.NewReno, sim.CUBIC),
			stepCells(Cell{Traffic: Endless, Rate: t.rate, RTT: g.stepRTT, Seconds: t.step}))
	}
	return cells
}

func steadyCells(c Cell, sources ...sim.Source) (cells []Cell) {
	flows := map[Load]int{Few: c.fewFlows(), Many: c.manyFlows()}
	for _, c.Load = range []Load{Few, Many} {
		c.Flows = flows[c.Load]
		for _, c.Source = range sources {
			cells = append(cells, withAndWithoutECN(c)...)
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

func (g *Grid) shortTransfers() (cells []Cell) {
	c := Cell{Traffic: ShortTransfers, Load: Transfers, Source: sim.CUBIC, Flows: 2, Seconds: 80}
	for _, c.Rate = range g.accessRates {
		for _, c.RTT = range g.transferRTTs {
			for _, c.LongestTransfer = range g.transferSizes {
				cells = append(cells, withAndWithoutECN(c)...)
			}
		}
	}
	return cells
}

func (g *Grid) slowLinks() (cells []Cell) {
	for _, rate := range g.slowRates {
		cells = append(cells, steadyCells(Cell{Traffic: SlowLinks, Rate: rate, RTT: 2 * g.stepRTT, Seconds: 240}, sim.CUBIC)...)
	}
	return cells
}

func (g *Grid) mixedECN() (cells []Cell) {
	c := Cell{Traffic: MixedECN, Load: HalfECN, Source: sim.CUBIC, ECN: true, RTT: g.stepRTT, Seconds: 60}
	for _, c.Rate = range slices.Concat(g.slowRates[len(g.slowRates)-1:], g.accessRates) {
		for _, c.Flows = range []int{4, 32} {
			cells = append(cells, c)
		}
	}
	return cells
}

func (g *Grid) floods() (cells []Cell) {
	c := Cell{Traffic: Floods, Load: Flood, Source: sim.CUBIC, Flows: 8, RTT: g.stepRTT, Seconds: 16}
	for _, c.Rate = range g.accessRates {
		for _, load := range g.floodLoads {
			c.FloodRate = units.Rate(load * float64(c.Rate))
			cells = append(cells, withAndWithoutECN(c)...)
		}
	}
	return cells
}

func (g *Grid) long() (cells []Cell) {
	for _, rate := range g.accessRates[:2] {
		for _, rtt := range g.longPaths {
			cells = append(cells, steadyCells(Cell{Traffic: LongPaths, Rate: rate, RTT: rtt, Seconds: 160}, sim.CUBIC)...)
		}
	}
	return cells
}
