package main

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/remfwd/remfwd/internal/bench/builtin"
	"github.com/remfwd/remfwd/internal/cli"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/sim"
)

// quarterFull offers a link a quarter of its rate.
const quarterFull = `duration = "4s"
report_every = "1s"
[[link]]
between = ["<a>", "b"]
rate = "8mbit"
[[flows]]
from = "<a>"
to = "b"
source = "constant"
rate = "2mbit"
spread = "0s"
`

func runSim(args ...string) (status int, stdout, stderr string) {
	var out, errs strings.Builder
	status = cli.Run(newCommand(), append([]string{"sim"}, args...), &out, &errs)
	return status, out.String(), errs.String()
}

func mustRunSim(t *testing.T, args ...string) string {
	t.Helper()
	status, stdout, stderr := runSim(args...)
	if status != 0 {
		t.Fatalf("%v: status %d: %s", args, status, stderr)
	}
	return stdout
}

func scenarioFile(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "s.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestSimPrintsJSONForEachPeriod(t *testing.T) {
	out := mustRunSim(t, scenarioFile(t, quarterFull), "--json", "--set", "rate=4mbit")
	var end float64
	for line := range strings.Lines(out) {
		var p sim.Period
		if err := json.Unmarshal([]byte(line), &p); err != nil {
			t.Fatal(err)
		}
		if end++; p.EndSeconds != end || math.Abs(p.Links[0].Goodput-0.5) > 0.01 {
			t.Errorf("got %s, want goodput 0.5 at %v s", line, end)
		}
	}
	if end != 4 {
		t.Errorf("got %v periods, want 4", end)
	}
}

func TestSimReportKeepsNamesAsText(t *testing.T) {
	path := filepath.Join(t.TempDir(), "r.html")
	mustRunSim(t, scenarioFile(t, quarterFull), "--report", path)
	page, err := os.ReadFile(path)
	if err != nil || strings.Contains(string(page), "<a>") || !strings.Contains(string(page), "&lt;a&gt;") {
		t.Errorf("the page does not show the node <a> as text (error %v)", err)
	}
}

func TestSimPrintedScenariosRunAsTheBuiltInOnes(t *testing.T) {
	list := mustRunSim(t, "--list")
	for _, name := range builtin.Names() {
		if _, err := builtin.Load(name, nil); err != nil || !strings.Contains(list, name) {
			t.Errorf("%s is not listed, or does not load: %v", name, err)
		}
	}
	path := scenarioFile(t, mustRunSim(t, "single-link", "--print"))
	run := func(name, seed string) string { return mustRunSim(t, name, "--set", "duration=2s", "--seed", seed) }
	if builtIn := run("single-link", "1"); builtIn != run(path, "1") || builtIn == run(path, "2") {
		t.Error("the output should depend on the seed, and not on where the scenario came from")
	}
}

func TestSimBadUsage(t *testing.T) {
	path := scenarioFile(t, quarterFull)
	for want, args := range map[string][]string{
		"no scenario was given":     {},
		"did you mean single-link?": {"single-lnk"},
		"no such file":              {"missing.toml"},
		"s.toml:12: unknown key":    {scenarioFile(t, quarterFull+"cuont = 1")},
		"is not a seed":             {path, "--seed", "x"},
		"the scenario itself":       {path, "--report", path},
		"names rem twice":           {path, "--aqm", "rem,red,rem"},
		"--aqm: ":                   {path, "--aqm", "rem,rde"},
		"--csv: cannot write":       {path, "--csv", filepath.Join(path, "s.csv")},
		"give each its own file":    {path, "--csv", path + ".out", "--report", path + ".out"},
		"shorten it to 60":          {path, "--set", "flows.name=" + strings.Repeat("x", 61)},
		"take no other flag":        {"single-link", "--print", "--set", "aqm=red"},
	} {
		if status, stdout, stderr := runSim(args...); status != 2 || stdout != "" || !strings.Contains(stderr, want) {
			t.Errorf("%v: status %d and %q, want 2 and %q", args, status, stderr, want)
		}
	}
}

func TestSimIsolationSparesALightFlow(t *testing.T) {
	const flood = "[[flows]]\nfrom = \"<a>\"\nto = \"b\"\nsource = \"constant\"\nrate = \"20mbit\"\n"
	path := scenarioFile(t, quarterFull+flood)
	for mode, spared := range map[string]bool{"none": false, "flows": true} {
		lines := strings.Split(strings.TrimSpace(mustRunSim(t, path, "--json", "--isolation", mode)), "\n")
		var last struct {
			Flows []struct {
				Lost  int
				Delay stats.Delay `json:"delay_ms"`
			}
		}
		if err := json.Unmarshal([]byte(lines[len(lines)-1]), &last); err != nil {
			t.Fatal(err)
		}
		// A packet takes 1 ms.
		if light := last.Flows[0]; light.Delay.Max <= 0 || (light.Lost == 0 && light.Delay.Max <= 2) != spared {
			t.Errorf("--isolation %s: %+v", mode, light)
		}
	}
	if status, _, stderr := runSim(path, "--isolation", "flow"); status != 2 || !strings.Contains(stderr, "flows") {
		t.Errorf("a wrong mode: status %d, %s", status, stderr)
	}
}
