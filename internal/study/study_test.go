package study

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"
)

// Student's t at 97.5% is 2.776 for four degrees of freedom.
func TestIntervalsUseStudentsT(t *testing.T) {
	if e := estimateOf([]float64{1, 2, 3, 4, 5}); e.mean != 3 || math.Abs(e.margin-2.776*math.Sqrt(2.5/5)) > 1e-3 {
		t.Errorf("got %+v", e)
	}
	if got := estimateOf([]float64{7}).format(1); got != "7.0" {
		t.Errorf("one value has no interval: %q", got)
	}
}

func TestBestRowsAreFoundForEachLink(t *testing.T) {
	grid := Grid{Axes: []Axis{{Key: "link.0.rate", Values: []string{"1", "2"}}, {Key: "link.0.rem.target", Values: strings.Fields("a b c d")}}, Seeds: 1}
	var figures [][]Figure
	for _, place := range [][2]float64{{90, 2}, {99, 5}, {95, 6}, {99.01, 9}, {50, 30}, {50, 30}, {49, 30}, {100, math.NaN()}} {
		figures = append(figures, []Figure{Utilization.Of(place[0]), MeanDelay.Of(place[1])})
	}
	var best []int
	for _, r := range newResults(grid, figures).rows {
		if r.best {
			best = append(best, r.number)
		}
	}
	if want := []int{1, 2, 5, 6}; !slices.Equal(best, want) {
		t.Errorf("the best rows are %v, want %v", best, want)
	}
}

func TestLinesComeInOrderWhicheverRunEndsFirst(t *testing.T) {
	var out, notes strings.Builder
	s := Study{
		Grid: Grid{Axes: []Axis{{Key: "aqm", Values: []string{"x", "y"}, ownFlag: true}, {Key: "k", Values: []string{"1", "2"}}}, FirstSeed: 7, Seeds: 2},
		JSON: true, Stdout: &out, Notify: func(format string, args ...any) { fmt.Fprintf(&notes, format+"\n", args...) },
		Run: func(_ context.Context, r Run) ([]Figure, error) {
			time.Sleep(time.Duration(8-r.Seed) * 5 * time.Millisecond)
			_, err := fmt.Fprint(r.JSON, r.Cell[0].Value, r.Tag, " ")
			if r.Cell.String() == "aqm=x, k=2" {
				return []Figure{MeanDelay.Of(2)}, err
			}
			return []Figure{MeanDelay.Of(1)}, err
		},
	}
	if err := s.Perform(t.Context()); err != nil {
		t.Fatal(err)
	}
	const each = "X{map[k:1] 7} X{map[k:1] 8} X{map[k:2] 7} X{map[k:2] 8} "
	if want := strings.ReplaceAll(each, "X", "x") + strings.ReplaceAll(each, "X", "y"); out.String() != want {
		t.Errorf("got  %s\nwant %s", &out, want)
	}
	if want := "aqm made no difference with k=1\nk made no difference with aqm=y\n"; notes.String() != want {
		t.Errorf("got the notes %q, want %q", &notes, want)
	}
}

func FuzzParseAxis(f *testing.F) {
	for _, text := range []string{"rate=1mbit, 2mbit", `rem.rtts="10ms,20ms",5ms`, "a=,", "a=\"", "=", "a=1\n2"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		axis, err := parseAxis(text)
		if err == nil && (axis.Key == "" || len(axis.Values) == 0 || slices.Contains(axis.Values, "")) {
			t.Errorf("%q gives %+v", text, axis)
		}
	})
}
