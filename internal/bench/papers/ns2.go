package papers

import (
	"embed"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/remfwd/remfwd/internal/sim"
)

// The first line of each table is the command that made it.
//
//go:embed ns2/*.tsv
var ns2Tables embed.FS

// The bar for agreeing with ns-2. Its own seeds differ by up to 0.012 and 7%.
const (
	goodputTolerance = 0.04 // of the link's rate
	queueTolerance   = 0.20 // of ns-2's queue,
	queueMargin      = 4    // or this many packets
)

// ns2Rows names each wired scheme as the first two columns of the tables do.
var ns2Rows = map[string]string{
	tailDrop.name:     "droptail\tdrop\t",
	remDrop.name:      "rem\tdrop\t",
	remECN.name:       "rem\tecn\t",
	redLongDrop.name:  "red:20:80\tdrop\t",
	redLongECN.name:   "red:20:80\tecn\t",
	redShortDrop.name: "red:10:30\tdrop\t",
	redShortECN.name:  "red:10:30\tecn\t",
}

// inNS2 returns the same trials with ns-2's results in place of ours.
func inNS2(ours trials) trials {
	return each(ours, func(t *trial) *trial {
		periods, err := readNS2(t.scenario, t.scheme)
		if err != nil {
			panic(err) // the tables are part of the program, and a test reads every row
		}
		return &trial{t.scenario, t.scheme, periods}
	})
}

func readNS2(scenario string, s scheme) ([]sim.Period, error) {
	table, err := ns2Tables.ReadFile("ns2/" + scenario + ".tsv")
	if err != nil {
		return nil, err
	}
	var periods []sim.Period
	for line := range strings.Lines(string(table)) {
		row, found := strings.CutPrefix(line, ns2Rows[s.name])
		if !found {
			continue
		}
		period, err := scanPeriod(row)
		if err != nil {
			return nil, fmt.Errorf("ns-2's table %s, row %q: %w", scenario, line, err)
		}
		periods = append(periods, period)
	}
	return periods, nil
}

func scanPeriod(row string) (sim.Period, error) {
	period := sim.Period{Links: make([]sim.LinkPeriod, 1)}
	link, groups := &period.Links[0], ""
	if _, err := fmt.Sscan(row, &period.Sources, &link.Goodput, &link.QueueMeanPackets, &link.DropRate, &groups); err != nil {
		return period, err
	}
	for group := range strings.SplitSeq(groups, ",") {
		share, err := strconv.ParseFloat(group, 64)
		if err != nil {
			return period, err
		}
		period.Flows = append(period.Flows, sim.FlowPeriod{Goodput: share})
	}
	return period, nil
}

// agreement compares each of our periods with ns-2's.
func agreement(ours, ns2 trials) *Agreement {
	var a Agreement
	for i, t := range ours {
		for j, period := range t.periods {
			got, want := period.Links[0], ns2[i].periods[j].Links[0]
			goodputGap := math.Abs(got.Goodput - want.Goodput)
			queueGap := math.Abs(got.QueueMeanPackets - want.QueueMeanPackets)
			a.Rows++
			if goodputGap <= goodputTolerance && queueGap <= max(queueMargin, queueTolerance*want.QueueMeanPackets) {
				a.Agreed++
			}
			a.WorstGoodput, a.WorstQueue = max(a.WorstGoodput, goodputGap), max(a.WorstQueue, queueGap)
		}
	}
	return &a
}
