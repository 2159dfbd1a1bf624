package summary

import (
	"encoding/csv"
	"io"
	"strconv"

	"github.com/remfwd/remfwd/internal/report"
	"github.com/remfwd/remfwd/internal/sim"
)

var csvColumns = []string{
	"scenario", "aqm", "start_s", "end_s", "kind", "index", "name",
	"goodput_mbit", "delay_mean_ms", "delay_p99_ms", "mark_rate",
	"link_aqm", "rate_mbit", "throughput_mbit", "queue_mean_packets", "drop_rate", "loss_rate", "price", "probability",
	"lost", "transfers", "transfer_s", "transfer_p50_ms", "transfer_p99_ms", "jain", "offered_mbit",
}

// cells are a row's values by column. The others are left empty.
type cells map[string]string

// csvRows writes a row for each period, and each direction of a link or group of flows.
func csvRows(w io.Writer, scenario string, o *outcome, header bool) sink {
	file, start := csv.NewWriter(w), 0.0
	scenario = report.CSVText(report.Plain(scenario))
	return func(p sim.Period) error {
		var rows [][]string
		if header {
			rows, header = append(rows, csvColumns), false
		}
		add := func(kind string, index int, name string, c cells) {
			row := []string{scenario, o.label(), decimal(start), decimal(p.EndSeconds), kind, strconv.Itoa(index), report.CSVText(name)}
			for _, column := range csvColumns[len(row):] {
				row = append(row, c[column])
			}
			rows = append(rows, row)
		}
		for d := range direction(2 * len(p.Links)) {
			add("link", d.link(), d.ends(o.Scenario), linkCells(d.in(p), d.hasPrice(o.Scenario)))
		}
		for i, f := range p.Flows {
			add("flows", i, report.Plain(o.groups[i]), flowCells(f))
		}
		start = p.EndSeconds
		return file.WriteAll(rows)
	}
}

func linkCells(l sim.LinkPeriod, hasPrice bool) cells {
	c := cells{
		"goodput_mbit": decimal(l.GoodputMbit), "mark_rate": decimal(l.MarkRate), "link_aqm": string(l.AQM),
		"rate_mbit": decimal(l.RateMbit), "throughput_mbit": decimal(l.ThroughputMbit),
		"queue_mean_packets": decimal(l.QueueMeanPackets), "drop_rate": decimal(l.DropRate), "loss_rate": decimal(l.LossRate),
		"offered_mbit": decimal(l.OfferedMbit),
	}
	if l.Sent > 0 {
		c["delay_mean_ms"], c["delay_p99_ms"] = decimal(l.Delay.Mean), decimal(l.Delay.P99)
	}
	if hasPrice {
		c["price"], c["probability"] = decimal(l.Price), decimal(l.Probability)
	}
	return c
}

func flowCells(f sim.FlowPeriod) cells {
	c := cells{
		"goodput_mbit": decimal(f.GoodputMbit), "mark_rate": decimal(f.MarkRate),
		"lost": strconv.FormatUint(f.Lost, 10), "transfers": strconv.Itoa(f.Transfers), "transfer_s": decimal(f.TransferSeconds),
	}
	if f.Transfers > 0 {
		c["transfer_p50_ms"], c["transfer_p99_ms"] = decimal(f.TransferTime.P50), decimal(f.TransferTime.P99)
	}
	if f.Jain > 0 {
		c["jain"] = decimal(f.Jain)
	}
	if f.Arrived > 0 {
		c["delay_mean_ms"], c["delay_p99_ms"] = decimal(f.Delay.Mean), decimal(f.Delay.P99)
	}
	return c
}

var decimal = report.CSVNumber
