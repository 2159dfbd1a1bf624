package main

import (
	"encoding/csv"
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/remfwd/remfwd/internal/sim"
)

// download sends 6 Mbit/s against the direction that the link's own keys govern.
const download = `duration = "2s"
report_every = "1s"
aqm = "red"
[[link]]
between = ["modem", "exchange"]
rate = "8mbit"
aqm = "droptail"
rate_changes = ["1mbit at 1s"]
[[flows]]
from = "exchange"
to = "modem"
source = "constant"
rate = "6mbit"
spread = "0s"
`

func readFile(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func readCSV(t *testing.T, path string) (rows []map[string]string) {
	t.Helper()
	records, err := csv.NewReader(strings.NewReader(readFile(t, path))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	for _, record := range records[1:] {
		row := map[string]string{}
		for i, column := range records[0] {
			row[column] = record[i]
		}
		rows = append(rows, row)
	}
	return rows
}

func TestSimTableFollowsTheData(t *testing.T) {
	const fastFirst = "[[link]]\nbetween = [\"exchange\", \"core\"]\nrate = \"1gbit\"\n[[link]]"
	twoLinks := strings.NewReplacer("[[link]]", fastFirst, `from = "exchange"`, `from = "core"`).Replace(download)
	for link, text := range []string{download, twoLinks} {
		_, stdout, stderr := runSim(scenarioFile(t, text))
		lines := strings.Split(stdout, "\n")
		if want := "Link " + strconv.Itoa(link) + " (exchange to modem): red at 8mbit"; lines[0] != want {
			t.Fatalf("got %q, want %q", lines[0], want)
		}
		if got, want := strings.Fields(lines[3])[:4], []string{"2", "1", "6.000", "75.00%"}; !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
		if !strings.Contains(stderr, `between = ["exchange", "modem"]`) {
			t.Errorf("no warning that the link's keys miss the data: %q", stderr)
		}
	}
}

func TestSimGoodputIgnoresTheOtherDirectionsRate(t *testing.T) {
	lines := slices.Collect(strings.Lines(mustRunSim(t, scenarioFile(t, download), "--json")))
	for period, forwardRate := range []float64{8, 1} {
		var p sim.Period
		if err := json.Unmarshal([]byte(lines[period]), &p); err != nil {
			t.Fatal(err)
		}
		link, group := p.Links[0], p.Flows[0]
		got := []float64{link.RateMbit, link.Goodput, link.Reverse.RateMbit, link.Reverse.Goodput, group.Goodput, group.GoodputMbit}
		want := []float64{forwardRate, 0, 8, 0.75, 0.75, 6}
		if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) < 0.01 }) {
			t.Errorf("period %d: got %v, want %v", period, got, want)
		}
	}
}

func TestSimComparedRunsAreTheSingleOnes(t *testing.T) {
	path := scenarioFile(t, strings.Replace(download, "rate_changes", "loss = 0.1\nrate_changes", 1))
	run := func(args ...string) string {
		return mustRunSim(t, append(args, path, "--json", "--set", "flows.from=modem", "--set", "flows.to=exchange")...)
	}
	var want string
	for _, aqm := range []string{"rem", "codel"} {
		want += strings.ReplaceAll(run("--set", "aqm="+aqm), `{"t_s"`, `{"aqm":"`+aqm+`","t_s"`)
	}
	if got := run("--aqm", "rem,codel"); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestSimCSVHasEveryRunDirectionAndGroup(t *testing.T) {
	path := filepath.Join(t.TempDir(), "s.csv")
	mustRunSim(t, scenarioFile(t, download+`name = "video"`), "--aqm", "rem,red", "--csv", path)
	var got []string
	for _, r := range readCSV(t, path) {
		if r["start_s"] == "1" {
			got = append(got, strings.Join([]string{r["aqm"], r["end_s"], r["kind"], r["name"], r["rate_mbit"], r["goodput_mbit"]}, ","))
		}
	}
	want := []string{
		"rem,2,link,modem to exchange,1,0", "rem,2,link,exchange to modem,8,6", "rem,2,flows,video,,6",
		"red,2,link,modem to exchange,1,0", "red,2,link,exchange to modem,8,6", "red,2,flows,video,,6",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestSimKeepsGroupAndFileNamesAsText(t *testing.T) {
	t.Chdir(t.TempDir())
	const file = "=\x1b[2J.toml"
	if err := os.WriteFile(file, []byte(download+`name = "=1+1,<b>\u202e"`), 0o600); err != nil {
		t.Fatal(err)
	}
	_, stdout, stderr := runSim(file, "--aqm", "rem,red", "--csv", "s.csv", "--report", "s.html")
	page := readFile(t, "s.html")
	if all := stdout + stderr + page + readFile(t, "s.csv"); strings.ContainsAny(all, "\x1b\u202e") {
		t.Error("a control character reached an output")
	}
	if !strings.Contains(stdout, "=1+1,<b>") || strings.Contains(page, "<b>") || !strings.Contains(page, "&lt;b&gt;") {
		t.Error("the table and the page should show the name as it was written")
	}
	if row := readCSV(t, "s.csv")[2]; !strings.HasPrefix(row["name"], "'=1+1,") || !strings.HasPrefix(row["scenario"], "'=") {
		t.Errorf("a spreadsheet would run %q or %q", row["name"], row["scenario"])
	}
}

func TestSimReportPlotsPriceWhereThereIsOne(t *testing.T) {
	path := filepath.Join(t.TempDir(), "r.html")
	for mode, priced := range map[string]bool{"none": true, "flows": false} {
		mustRunSim(t, scenarioFile(t, quarterFull), "--set", "flows.count=8", "--isolation", mode, "--report", path)
		page := readFile(t, path)
		for label, want := range map[string]bool{">Price<": priced, ">mean delay (ms)<": true, ">Goodput<": true, ">no data<": false} {
			if strings.Contains(page, label) != want {
				t.Errorf("--isolation %s: %s on the page should be %v", mode, label, want)
			}
		}
	}
}

func TestSimWarnsOfADoubtfulNumber(t *testing.T) {
	status, _, stderr := runSim(scenarioFile(t, "limit = 1.000\n"+quarterFull), "--aqm", "rem,red")
	if status != 0 || strings.Count(stderr, "1 packet") != 1 {
		t.Errorf("status %d and %q, want one warning", status, stderr)
	}
}
