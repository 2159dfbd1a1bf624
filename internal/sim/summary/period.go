package summary

import (
	"fmt"
	"io"

	"github.com/remfwd/remfwd/internal/sim"
)

// periodRow has fixed widths, so that each period can be printed as it ends.
const periodRow = "%9v %8v %8v %12v %12v %11v %8v %8v %10v\n"

func printPeriodHeader(w io.Writer, s *sim.Scenario) error {
	first := s.Links[0]
	_, err := fmt.Fprintf(w, "Link %s: %s at %v\n"+periodRow, linkName(s, 0), first.Forward.AQM, first.Forward.Rate,
		"time (s)", "sources", "goodput", "utilization", "queue (pkt)", "delay (ms)", "dropped", "marked", "price")
	return err
}

func printPeriod(w io.Writer, p sim.Period) error {
	l := p.Links[0]
	_, err := fmt.Fprintf(w, periodRow, fmt.Sprintf("%.6g", p.EndSeconds), p.Sources, percent(l.Goodput), percent(l.Utilization),
		fmt.Sprintf("%.1f", l.QueueMeanPackets), fmt.Sprintf("%.2f", l.Delay.Mean), percent(l.DropRate), percent(l.MarkRate), fmt.Sprintf("%.4g", l.Price))
	return err
}
