package sim

import (
	"flag"
	"fmt"
	"math"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

var full = flag.Bool("full", false, "run the comparisons with ns-2 at full length, which takes minutes")

// A chain is the network of testdata/links.tcl, with that script's arguments.
type chain struct {
	aqm, signal                                 string
	mbit, buffer, links, periods, seconds, seed int
	groups                                      []string
}

func parseChain(t testing.TB, aqm, signal, arguments string) chain {
	t.Helper()
	c := chain{aqm: aqm, signal: signal}
	if _, err := fmt.Sscan(arguments, &c.mbit, &c.buffer, &c.links, &c.periods, &c.seconds, &c.seed); err != nil {
		t.Fatalf("%q: %v", arguments, err)
	}
	c.groups = strings.Fields(arguments)[6:]
	return c
}

func (c chain) scenario(t testing.TB) *Scenario {
	t.Helper()
	period, ecn := time.Duration(c.seconds)*time.Second, c.signal == "ecn"
	s := &Scenario{Duration: time.Duration(c.periods) * period, ReportEvery: period, PacketSize: 1000, Seed: uint64(c.seed)}
	aqm := strings.Split(c.aqm, ":")
	// ns-2's RED holds as many packets as its limit, and its other queues one fewer.
	limit := c.buffer - 1
	pairs := []string{"aqm=" + aqm[0], fmt.Sprintf("rate=%dmbit", c.mbit), fmt.Sprint("ecn=", ecn)}
	if aqm[0] == "red" {
		pairs, limit = append(pairs, "red.min="+aqm[1], "red.max="+aqm[2]), c.buffer
	}
	pairs = append(pairs, fmt.Sprint("limit=", limit))
	for i := range c.links {
		s.Links = append(s.Links, link(t, strconv.Itoa(i), strconv.Itoa(i+1), pairs...))
	}
	for _, group := range c.groups {
		var first, last, rtt, added int
		if _, err := fmt.Sscanf(group, "%d:%d:%d:%d", &first, &last, &rtt, &added); err != nil {
			t.Fatalf("%q: %v", group, err)
		}
		s.Flows = append(s.Flows, Flows{
			From: []string{strconv.Itoa(first)}, To: []string{strconv.Itoa(last + 1)}, Source: NewReno, ECN: ecn,
			RTT: time.Duration(rtt) * ms, Count: added, Add: added, AddEvery: period, Spread: time.Second,
		})
	}
	return s
}

// runNS2 returns what ns-2 prints for c, and the processor time that it took.
func (c chain) runNS2(t testing.TB) ([]row, time.Duration) {
	t.Helper()
	arguments := strings.Fields(fmt.Sprintln("testdata/links.tcl", c.aqm, c.signal,
		c.mbit, c.buffer, c.links, c.periods, c.seconds, c.seed))
	ns := exec.CommandContext(t.Context(), testenv.Tool(t, "ns"), append(arguments, c.groups...)...)
	out, err := ns.Output()
	if err != nil {
		t.Fatalf("%v: %v", ns, err)
	}
	return parseRows(t, string(out)), ns.ProcessState.UserTime() + ns.ProcessState.SystemTime()
}

// A row is ns-2's result for one period.
type row struct {
	aqm, signal    string
	sources        int
	goodput, queue float64
}

func parseRows(t testing.TB, text string) (rows []row) {
	t.Helper()
	for line := range strings.Lines(text) {
		var r row
		if _, err := fmt.Sscan(line, &r.aqm, &r.signal, &r.sources, &r.goodput, &r.queue); err != nil {
			t.Fatalf("%q: %v", line, err)
		}
		rows = append(rows, r)
	}
	return rows
}

// runOurs returns the simulator's rows for c.
func (c chain) runOurs(t *testing.T) (rows []row) {
	t.Helper()
	for _, p := range run(t, c.scenario(t)) {
		rows = append(rows, row{c.aqm, c.signal, p.Sources, p.Links[0].Goodput, p.Links[0].QueueMeanPackets})
	}
	return rows
}

// meanRows averages runs of one network, period by period.
func meanRows(runs [][]row) []row {
	mean := slices.Clone(runs[0])
	for i := range mean {
		mean[i].goodput, mean[i].queue = 0, 0
		for _, rows := range runs {
			mean[i].goodput += rows[i].goodput / float64(len(runs))
			mean[i].queue += rows[i].queue / float64(len(runs))
		}
	}
	return mean
}

// checkAgreement holds every row to ns-2's: goodput within 0.04, and the mean
// queue within 20% or 4 packets.
func checkAgreement(t *testing.T, got, want []row) {
	t.Helper()
	if len(want) == 0 || len(got) != len(want) {
		t.Fatalf("%d periods, and ns-2 has %d", len(got), len(want))
	}
	for i, w := range want {
		g := got[i]
		if g.sources != w.sources {
			t.Errorf("%d sources, and ns-2 has %d", g.sources, w.sources)
		}
		if agrees := math.Abs(g.goodput-w.goodput) <= 0.04 && math.Abs(g.queue-w.queue) <= max(0.2*w.queue, 4); !agrees {
			t.Errorf("%s %s, %d sources: goodput %.3f and queue %.1f; ns-2 has %.3f and %.1f",
				w.aqm, w.signal, w.sources, g.goodput, g.queue, w.goodput, w.queue)
		}
	}
}

// readTable returns the arguments that made a table, and its rows by queue.
func readTable(t testing.TB, name string) (arguments string, runs [][]row) {
	t.Helper()
	text, err := os.ReadFile("../bench/papers/ns2/" + name + ".tsv")
	if err != nil {
		t.Fatal(err)
	}
	parts := strings.SplitN(string(text), "\n", 3)
	_, arguments, _ = strings.Cut(parts[0], "SIGNAL ")
	return arguments, slices.Collect(slices.Chunk(parseRows(t, parts[2]), parseChain(t, "", "", arguments).periods))
}

func TestAgreesWithNS2Tables(t *testing.T) {
	for name, quickPeriods := range map[string]int{"single-link": 2, "multi-link": 1, "varying-delay": 2} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			arguments, runs := readTable(t, name)
			if len(runs) == 0 {
				t.Fatal("the table has no rows")
			}
			for _, rows := range runs {
				c := parseChain(t, rows[0].aqm, rows[0].signal, arguments)
				if !*full {
					c.periods = quickPeriods
				}
				checkAgreement(t, c.runOurs(t), rows[:c.periods])
			}
		})
	}
}

func TestAgreesWithLiveNS2(t *testing.T) {
	seeds := map[string]int{"8 50 1 3 20 1 0:0:50:8": 1} // by network
	if *full {
		seeds["32 60 1 3 10 3 0:0:15:20"] = 1
		seeds["10 100 2 3 20 4 0:1:120:5 0:0:30:8 1:1:60:8"] = 1
		// With few sources at 150 ms, ns-2's own seeds differ by more than the tolerance.
		seeds["20 200 1 3 20 2 0:0:150:25"] = 5
	}
	queues := []string{"droptail drop", "rem drop", "rem ecn", "red:10:30 drop", "red:10:30 ecn"}
	for arguments, count := range seeds {
		t.Run(arguments, func(t *testing.T) {
			t.Parallel()
			for _, queue := range queues {
				aqm, signal, _ := strings.Cut(queue, " ")
				c := parseChain(t, aqm, signal, arguments)
				ours, ns2 := make([][]row, count), make([][]row, count)
				for i := range count {
					ours[i] = c.runOurs(t)
					ns2[i], _ = c.runNS2(t)
					c.seed++
				}
				checkAgreement(t, meanRows(ours), meanRows(ns2))
			}
		})
	}
}
