package report

import (
	"bytes"
	"encoding/xml"
	"image/png"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/plot/vg"
)

const markup = `</text></svg><script>"&`

func svgOf(t *testing.T, c Chart) string {
	t.Helper()
	svg, err := c.svg(newPalette(c))
	if err != nil {
		t.Fatal(err)
	}
	if err := xml.Unmarshal(svg, new(struct{})); err != nil {
		t.Fatalf("malformed SVG: %v", err)
	}
	return string(svg)
}

func TestTextStaysText(t *testing.T) {
	chart := Chart{Title: markup + "\x00\xff", X: Axis{Label: markup}, Groups: []string{markup}, Series: []Series{{Name: markup, Points: []Point{{X: 0, Y: 1}}}}}
	if got := strings.Count(svgOf(t, chart), "&lt;script&gt;"); got != 4 {
		t.Errorf("%d labels are shown, want 4", got)
	}
	table := Table{Header: []string{markup}, Rows: [][]string{{markup, markup}, {}}}
	var html bytes.Buffer
	if err := (Page{markup, markup, []Section{{markup, markup, []Table{table}, []Chart{chart}}}, &Origin{markup, markup, markup, markup, []string{markup}}}).WriteHTML(&html); err != nil {
		t.Fatal(err)
	}
	if strings.Contains(html.String(), "<script") || strings.Count(html.String(), "</svg>") != 1 {
		t.Errorf("text became markup:\n%s", &html)
	}
}

func TestAwkwardSeriesDraw(t *testing.T) {
	for name, points := range map[string][]Point{
		"empty": nil, "single": {{X: 1, Y: 1}}, "zero": {{X: 0, Y: 0}, {X: 1, Y: 0}}, "constant": {{X: 1, Y: 5}, {X: 2, Y: 5}}, "negative": {{X: -1, Y: -5}, {X: 2, Y: -3}},
		"gaps": {{X: 1, Y: 1}, {X: 2, Y: math.NaN()}, {X: math.Inf(1), Y: 2}, {X: 4, Y: 4}}, "extreme": {{X: 1e-300, Y: 1e-90}, {X: 1e308, Y: 1}, {X: 1e90, Y: 1e90}},
		"nearly constant": {{X: 1, Y: 1}, {X: 2, Y: 1 + 1e-15}},
	} {
		for _, axis := range []Axis{{}, {Log: true}, {Zero: true}, {Min: 2, Max: 3}, {Log: true, Max: 3}} {
			for _, groups := range [][]string{nil, {"a", "b"}} {
				svg := svgOf(t, Chart{X: axis, Y: axis, Groups: groups, Series: []Series{{Points: points, Style: Steps}, {Points: points, Style: Markers}}})
				if strings.Contains(svg, "NaN") || strings.Contains(svg, "Inf") {
					t.Errorf("%s on %+v: a coordinate is not finite", name, axis)
				}
			}
		}
	}
}

func TestThinKeepsPeaks(t *testing.T) {
	run := make([]vg.Point, 100_000)
	for i := range run {
		run[i] = vg.Point{X: vg.Length(i) / 1000, Y: vg.Length(i % 7)}
	}
	run[54_321].Y = 99
	if kept := thin(run); len(kept) > 400 || !slices.Contains(kept, run[54_321]) {
		t.Errorf("kept %d points; want at most 400, with the peak", len(kept))
	}
}

func TestNamesThatMeetDifferInColour(t *testing.T) {
	p := newPalette(Chart{Series: []Series{{Name: "a"}}}, Chart{Series: []Series{{Name: "b"}}},
		Chart{Series: []Series{{Name: "b"}, {Name: "a"}, {Name: "model", ColorOf: "a"}}})
	if len(p) != 2 || p["a"] == p["b"] {
		t.Errorf("palette %v, want two names with different colours", p)
	}
}

func TestTableFormats(t *testing.T) {
	table := Table{Header: []string{"aqm", "delay"}, Rows: [][]string{{"γ|\nb", "5 ms"}, {"red"}}}
	if got, want := table.Text(), "aqm   delay\nγ| b   5 ms\nred\n"; got != want {
		t.Errorf("text %q, want %q", got, want)
	}
	if got, want := table.Markdown(), "| aqm | delay |\n|---|--:|\n| γ\\| b | 5 ms |\n| red |  |\n"; got != want {
		t.Errorf("Markdown %q, want %q", got, want)
	}
}

func TestSaveChoosesTheFormat(t *testing.T) {
	path := filepath.Join(t.TempDir(), "chart.png")
	if err := (Chart{}).Save(path); err != nil {
		t.Fatal(err)
	}
	image, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := png.Decode(bytes.NewReader(image)); err != nil {
		t.Error(err)
	}
	if err := (Chart{}).Save(path + ".gif"); err == nil || !strings.Contains(err.Error(), ".svg or .png") {
		t.Errorf("saving a GIF: got %v, want the formats named", err)
	}
}
