package papers

import (
	"flag"
	"io"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

var full = flag.Bool("full", false, "compare every row of ns-2's tables, which takes minutes")

var ranByNS2 = []Experiment{singleLink, multiLink, varyingDelay}

func readPage(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile("../../../" + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestDocsCountEveryRowOfNS2(t *testing.T) {
	results, total := readPage(t, "docs/results.md"), 0
	for _, e := range ranByNS2 {
		table, err := ns2Tables.ReadFile("ns2/" + e.Name + ".tsv")
		if err != nil {
			t.Fatal(err)
		}
		const headerLines = 2
		rows, compared := strings.Count(string(table), "\n")-headerLines, 0
		for _, trial := range inNS2(compare(e.Name, wiredSchemes)) {
			compared += len(trial.periods)
		}
		if compared != rows {
			t.Errorf("%s compares %d of its table's %d rows", e.Name, compared, rows)
		}
		if want := "| " + e.Name + strings.Repeat(" | "+strconv.Itoa(rows), 2) + " |"; !strings.Contains(results, want) {
			t.Errorf("docs/results.md lacks %q", want)
		}
		total += rows
	}
	claim := regexp.MustCompile(`all\s+(\d+)\s+rows`).FindStringSubmatch(readPage(t, "README.md"))
	if claim == nil || claim[1] != strconv.Itoa(total) {
		t.Errorf(`the README says %q, want "all %d rows"`, claim, total)
	}
}

// Without -full it runs one table. Package sim compares the first rows of the others.
func TestEveryRowAgreesWithNS2(t *testing.T) {
	experiments := []Experiment{varyingDelay}
	if *full {
		experiments = ranByNS2
	}
	results, err := Run(t.Context(), experiments, io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	for _, r := range results {
		if a := r.Agreement; a.Rows == 0 || a.Agreed != a.Rows {
			t.Errorf("%s: %d of %d rows agree, want all", r.Name, a.Agreed, a.Rows)
		}
	}
	for row := range strings.Lines(strings.TrimSpace(results.agreement().Markdown())) {
		if !strings.Contains(readPage(t, "docs/results.md"), row) {
			t.Errorf("docs/results.md is stale; 'bench papers --docs docs' would write\n%s", row)
		}
	}
}
