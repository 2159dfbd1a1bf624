package report

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"unicode"

	"github.com/remfwd/remfwd/internal/atomicfile"
)

// SaveCharts writes each chart into a directory that exists, as SVG and as CSV, and the page's origin as origin.txt.
func (p Page) SaveCharts(dir string) error {
	p, colours := p.laidOut()
	uses := map[string]int{}
	for _, section := range p.Sections {
		for _, c := range section.Charts {
			name := fileName(section.Title + " " + c.Title)
			if uses[name]++; uses[name] > 1 {
				name += fmt.Sprint("_", uses[name])
			}
			image, err := c.svg(colours)
			if err != nil {
				return err
			}
			path := filepath.Join(dir, name)
			if err := errors.Join(atomicfile.WriteFile(path+".svg", image), atomicfile.WriteFile(path+".csv", c.csv())); err != nil {
				return err
			}
		}
	}
	if p.Origin == nil {
		return nil
	}
	return atomicfile.WriteFile(filepath.Join(dir, "origin.txt"), []byte(p.Origin.table().Text()))
}

// fileName keeps a title's letters and digits, in ASCII, which every file system takes.
func fileName(title string) string {
	const longest = 100
	words := strings.FieldsFunc(strings.ToLower(title), func(r rune) bool { return r > unicode.MaxASCII || !unicode.IsLetter(r) && !unicode.IsDigit(r) })
	name := strings.Join(words, "-")
	if name == "" {
		return "chart"
	}
	return name[:min(len(name), longest)]
}

// csv has a row for each point that the chart shows.
func (c Chart) csv() []byte {
	x := c.X.Label
	if len(c.Groups) > 0 {
		x = "group"
	}
	rows := [][]string{{"series", CSVText(x), CSVText(c.Y.Label), "x_interval", "y_interval", "label"}}
	for _, s := range c.Series {
		for i, p := range s.Points {
			if x = CSVNumber(p.X); i < len(c.Groups) {
				x = CSVText(oneLine(c.Groups[i]))
			}
			if c.shows(p) {
				rows = append(rows, []string{CSVText(oneLine(s.Name)), x, CSVNumber(p.Y), CSVNumber(p.DX), CSVNumber(p.DY), CSVText(p.Label)})
			}
		}
	}
	for _, e := range c.Events {
		rows = append(rows, []string{"event", CSVNumber(e.X), "", "", "", CSVText(oneLine(e.Text))})
	}
	var data bytes.Buffer
	_ = csv.NewWriter(&data).WriteAll(rows) // a buffer takes everything
	return data.Bytes()
}
