package report

import (
	"bytes"
	"slices"
	"strings"
	"testing"
)

func TestNineGroupsKeepTheirWholeNames(t *testing.T) {
	for name, lines := range map[string][]string{
		"cubic":        {"cubic"},
		"cubic 200":    {"cubic", "200"},
		"newreno 1000": {"newreno", "1000"},
		"rem-window":   {"rem-", "window"},
	} {
		svg := svgOf(t, Chart{Groups: slices.Repeat([]string{name}, 9), Series: []Series{{Points: make([]Point, 9)}}})
		for _, line := range lines {
			if got := strings.Count(svg, ">"+line+"<"); got != 9 {
				t.Errorf("%q: the line %q is shown %d times, want 9", name, line, got)
			}
		}
	}
	if svg := svgOf(t, Chart{Groups: slices.Repeat([]string{strings.Repeat("é", 500)}, 9)}); strings.Count(svg, "é…") != 9 {
		t.Error("a name too long for two lines should end in an ellipsis")
	}
}

func TestTitlesCarryNoEscapes(t *testing.T) {
	const title = "a\x1b[2Jb"
	var html bytes.Buffer
	err := Page{Title: title, Sections: []Section{{Title: title, Charts: []Chart{{Title: title}}}}}.WriteHTML(&html)
	if err != nil || strings.Contains(html.String(), "\x1b") {
		t.Errorf("an escape reached the page (error %v)", err)
	}
}
