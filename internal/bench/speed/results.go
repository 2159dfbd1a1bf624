package speed

import (
	"cmp"
	"context"
	"os"
	"regexp"
	"runtime"
	"slices"

	"github.com/remfwd/remfwd/internal/bench/launch"
)

// Results is what a run found. It is also the JSON that the command prints.
type Results struct {
	Machine Machine       `json:"machine"`
	Rounds  int           `json:"rounds"`
	Seconds float64       `json:"seconds"` // timed in each run
	Groups  []GroupResult `json:"groups"`
}

// Machine says where the figures come from.
type Machine struct {
	CPU     string `json:"cpu"`
	Cores   int    `json:"cores"`
	Kernel  string `json:"kernel"`
	DPDK    string `json:"dpdk"`
	Devices string `json:"devices"`
}

// A GroupResult holds each contender's rate, and each case's ratios.
type GroupResult struct {
	Name   string  `json:"name"`
	Method string  `json:"method"`
	Rates  []Rate  `json:"rates"`
	Ratios []Ratio `json:"ratios"`
}

// A Rate is how fast one contender received, on all ports together.
type Rate struct {
	Name      string     `json:"name"`
	PerSecond Spread     `json:"rx_pps"`
	SentShare float64    `json:"sent_share"`            // of those received; the median
	Queued    float64    `json:"queued_packets"`        // at each port; the median, and 0 for a peer
	Goodput   *Spread    `json:"goodput_bps,omitempty"` // if the load is TCP
	Table     *TableCost `json:"table,omitempty"`       // if there are routes
	NIC       *NICResult `json:"nic,omitempty"`         // if it ran on the model NIC

	Reload *ReloadCost `json:"reload,omitempty"` // if subscribers were reloaded
}

// A TableCost is what a router's routes take to load from a file, and to keep.
type TableCost struct {
	LoadSeconds Spread  `json:"load_s"`
	Bytes       float64 `json:"bytes"` // the median
}

// A Ratio is a contender's figure over a peer's in the same round.
type Ratio struct {
	Name  string `json:"name"`
	Peer  string `json:"peer"`
	Ratio Spread `json:"ratio"`
	Of    string `json:"of"` // the quantity compared
}

// A Spread summarises one value from each round.
type Spread struct {
	Median float64   `json:"median"`
	Min    float64   `json:"min"`
	Max    float64   `json:"max"`
	Rounds []float64 `json:"rounds"`
}

// spreadOf summarises value(0) to value(rounds-1). There must be a round.
func spreadOf(rounds int, value func(round int) float64) Spread {
	values := make([]float64, rounds)
	for round := range values {
		values[round] = value(round)
	}
	sorted := slices.Sorted(slices.Values(values))
	return Spread{Median: (sorted[(rounds-1)/2] + sorted[rounds/2]) / 2, Min: sorted[0], Max: sorted[rounds-1], Rounds: values}
}

func summarize(g Group, samples map[string][]sample) GroupResult {
	result := GroupResult{Name: g.Name, Method: g.method}
	for _, c := range g.contenders() {
		s := samples[c.name]
		rate := Rate{
			Name:      c.name,
			PerSecond: spreadOf(len(s), func(i int) float64 { return s[i].rate }),
			SentShare: spreadOf(len(s), func(i int) float64 { return s[i].sent / s[i].rate }).Median,
			Queued:    spreadOf(len(s), func(i int) float64 { return s[i].queued }).Median,
		}
		if goodput := spreadOf(len(s), func(i int) float64 { return s[i].goodput }); goodput.Max > 0 {
			rate.Goodput = &goodput
		}
		if s[0].table.load > 0 {
			rate.Table = &TableCost{
				LoadSeconds: spreadOf(len(s), func(i int) float64 { return s[i].table.load.Seconds() }),
				Bytes:       spreadOf(len(s), func(i int) float64 { return float64(s[i].table.bytes) }).Median,
			}
		}
		if s[0].reload.reload > 0 {
			rate.Reload = summarizeReloads(s)
		}
		if s[0].nic.rings.RX > 0 {
			rate.NIC = summarizeNIC(s)
		}
		result.Rates = append(result.Rates, rate)
	}
	for _, c := range g.cases() {
		for _, peer := range c.peers {
			if ratios := c.by.ratios(samples, c.subject, peer); len(ratios) > 0 {
				ratio := spreadOf(len(ratios), func(i int) float64 { return ratios[i] })
				result.Ratios = append(result.Ratios, Ratio{c.subject.name, peer.name, ratio, c.by.name})
			}
		}
	}
	return result
}

var cpuModel = regexp.MustCompile(`(?m)^model name\s*: (.+)$`)

func describeMachine(ctx context.Context) Machine {
	m := Machine{
		CPU:     runtime.GOARCH,
		Cores:   runtime.NumCPU(),
		Kernel:  cmp.Or(launch.FirstLine(ctx, "uname", "-sr"), runtime.GOOS),
		DPDK:    cmp.Or(launch.FirstLine(ctx, "pkg-config", "--modversion", "libdpdk"), "unknown"),
		Devices: "virtual",
	}
	info, _ := os.ReadFile("/proc/cpuinfo") // without it, the architecture will do
	if model := cpuModel.FindSubmatch(info); model != nil {
		m.CPU = string(model[1])
	}
	return m
}
