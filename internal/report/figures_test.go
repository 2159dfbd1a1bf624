package report

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestFiguresSayWhatTheyCannotShow(t *testing.T) {
	line := func(name string, y float64) Series {
		return Series{Name: name, Points: []Point{{X: 0, Y: y}, {X: 1, Y: y}}}
	}
	page := Page{Origin: &Origin{Command: "try", Seed: "7"}, Sections: []Section{{Title: "../Link", Charts: []Chart{
		{Title: "Delay", Y: Axis{Label: "ms", Zero: true}, Series: []Series{line("=a", 5), line("b", 5.001), line("c", 6), {Name: "empty"}}, Events: []Event{{0.5, "set"}}},
		{Title: "Marked", IfBlank: "None was marked.", Series: []Series{line("=a", 0), line("b", 0)}},
	}}}}
	var html strings.Builder
	dir := t.TempDir()
	if err := errors.Join(page.WriteHTML(&html), page.SaveCharts(dir)); err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]bool{">b (same as =a)<": true, ">c<": true, ">set<": true, ">empty<": false, ">Marked<": false, "None was marked.": true, "<td>7</td>": true} {
		if strings.Contains(html.String(), text) != want {
			t.Errorf("%s on the page should be %v", text, want)
		}
	}
	files, _ := fs.Glob(os.DirFS(dir), "*")
	if want := []string{"link-delay.csv", "link-delay.svg", "origin.txt"}; !slices.Equal(files, want) {
		t.Fatalf("the files are %q, want %q", files, want)
	}
	if data, err := os.ReadFile(filepath.Join(dir, files[0])); err != nil || !strings.Contains(string(data), "\n'=a,1,5,0,0,\nb,0,5.001,") {
		t.Errorf("the data are %s, %v", data, err)
	}
}
