package main

import (
	"bytes"
	"encoding/csv"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/remfwd/remfwd/internal/testbed/testenv"
	"github.com/remfwd/remfwd/internal/testbed/traffic"
)

func mustRun(t *testing.T, stdin []byte, args ...string) string {
	t.Helper()
	status, stdout, stderr := runCommand(stdin, args...)
	if status != 0 {
		t.Fatalf("exit status %d: %s", status, stderr)
	}
	return stdout
}

func TestComparingAPipeGivesEachAQMsOwnResult(t *testing.T) {
	t.Chdir(t.TempDir())
	var want string
	for _, name := range []string{"rem", "red", "ddred"} {
		want += mustRun(t, nil, "--rate=40mbit", "--json", "--aqm", name)
	}
	if got := mustRun(t, traffic.Sample(), "-", "--rate=40mbit", "--json", "--aqm=rem,red,ddred", "--csv=out.csv"); got != want {
		t.Errorf("together:\n%s\nalone:\n%s", got, want)
	}
}

func TestCSVAddsUpAndKeepsNamesAsText(t *testing.T) {
	t.Chdir(t.TempDir())
	check(t, os.WriteFile("=1+1", traffic.Sample(), 0o600))
	_, out := replayPorts(t, nil, "=1+1", "--loop=3", "--csv=out.csv")
	text, err := os.ReadFile("out.csv")
	check(t, err)
	rows, err := csv.NewReader(bytes.NewReader(text)).ReadAll()
	check(t, err)
	var got [3]uint64
	for _, row := range rows[1:] {
		for i := range got {
			got[i] += number(t, row[5+i])
		}
	}
	if want := [3]uint64{out.TxPackets, out.Marked, out.TotalDropped()}; got != want || len(rows) > 401 || rows[1][0] != "'=1+1" {
		t.Errorf("%d rows of %q add up to %v, want %v", len(rows), rows[1][0], got, want)
	}
}

func TestRefusedComparisonsLoseNothing(t *testing.T) {
	t.Chdir(t.TempDir())
	check(t, os.WriteFile("old", []byte("kept"), 0o600))
	check(t, os.WriteFile("junk", []byte("this is no capture at all"), 0o600))
	for args, want := range map[string]int{
		"old --csv ./old": 2, "old --report old": 2, "--csv new --report ./new": 2, "-o old --csv old": 2,
		"--aqm rem,red -o old": 2, "--aqm rem,red --realtime": 2, "--aqm rem,red --loop 0": 2,
		"--aqm rem,": 2, "--aqm rem,rem": 2, "--aqm rem,nope": 2, "junk --report old": 1,
	} {
		status, _, stderr := runCommand(nil, strings.Fields(args)...)
		if old, _ := os.ReadFile("old"); status != want || string(old) != "kept" {
			t.Errorf("%s: status %d, want %d; the old file holds %.20q; %s", args, status, want, old, stderr)
		}
	}
}

// inspectPage replaces the page with what the browser made of it.
const inspectPage = `<script>onload = () => {
  const all = selector => [...document.querySelectorAll(selector)];
  const boxes = all('svg text').map(text => text.getBoundingClientRect());
  const overlap = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1 &&
    Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 1;
  document.body.textContent = [all('h1')[0].textContent, 'charts=' + all('svg').length, 'scripts=' + all('script').length,
    'overlaps=' + boxes.filter((a, i) => boxes.slice(0, i).some(b => overlap(a, b))).length,
    'requests=' + performance.getEntriesByType('resource').length,
    ...all('svg text').map(text => text.textContent), ''].join('|');
}</script>`

func TestReportInChromium(t *testing.T) {
	chromium := testenv.Tool(t, "chromium")
	t.Chdir(t.TempDir())
	const name = "<script>alert(1)"
	check(t, os.WriteFile(name, traffic.Sample(), 0o600))
	mustRun(t, nil, name, "--aqm=rem,red,ddred", "--report=out.html")
	page, err := os.ReadFile("out.html")
	check(t, err)
	// The page's policy would stop the inspection, and hide any request.
	page = regexp.MustCompile(`<meta http-equiv[^>]*>`).ReplaceAll(page, []byte(`<link rel="icon" href="data:,">`+inspectPage))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(page) }))
	defer server.Close()

	args := strings.Fields(`--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
		--disable-component-update --disable-sync --window-size=1200,900 --dump-dom`)
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox")
	}
	seen, err := exec.CommandContext(t.Context(), chromium, append(args, "--user-data-dir="+t.TempDir(), server.URL)...).Output()
	check(t, err)
	for _, want := range []string{
		"Replay of &lt;script&gt;alert(1)|", "|charts=9|", "|scripts=1|", "|overlaps=0|", "|requests=0|", "|ddred|",
		"|time (s)|", "|mean delay (ms)|", "|rate (Mbit/s)|", "|price (no unit)|", "|offered|", "|capacity|", "|target (rem)|",
		"|distance (hops)|", "|packets dropped (%)|", "|packets marked (%)|", "|delay (ms)|",
	} {
		if !bytes.Contains(seen, []byte(want)) {
			t.Errorf("the browser did not see %q in %.3000s", want, seen)
		}
	}
}
