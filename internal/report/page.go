// Package report turns tables and charts into one self-contained HTML page,
// with no script and no network request. A table also renders as Markdown or
// aligned text, and a chart as an SVG or PNG file.
//
// Every string is plain text: none is ever read as markup.
package report

import (
	"bytes"
	_ "embed" // for the page's template
	"fmt"
	"html/template"
	"io"
	"slices"
	"strings"

	"github.com/remfwd/remfwd/internal/atomicfile"
)

// A Page is a whole report. A series name keeps one colour throughout it.
type Page struct {
	Title    string
	Intro    string // a blank line starts a new paragraph
	Sections []Section
	Origin   *Origin // nil for a page that says so in its own words
}

// A Section shows its text, then its tables, then its charts.
type Section struct {
	Title  string
	Text   string // a blank line starts a new paragraph
	Tables []Table
	Charts []Chart
}

//go:embed page.html
var pageHTML string

// WriteHTML writes the page to w.
func (p Page) WriteHTML(w io.Writer) error {
	p, colours := p.laidOut()
	page, err := template.New("page").Funcs(template.FuncMap{
		"paragraphs": paragraphs,
		"line":       oneLine,
		"grid":       Table.grid,
		"numeric":    Table.numericColumns,
		"svg": func(c Chart) (template.HTML, error) {
			svg, err := c.svg(colours)
			return template.HTML(svg), err //nolint:gosec // The SVG canvas escapes all text.
		},
	}).Parse(pageHTML)
	if err != nil {
		return fmt.Errorf("parse the report's template: %w", err)
	}
	return page.Execute(w, p)
}

// laidOut returns the page with a sentence for each blank chart, and with its origin as the last section.
func (p Page) laidOut() (Page, palette) {
	var charts []Chart
	p.Sections = slices.Clone(p.Sections)
	for i := range p.Sections {
		s := &p.Sections[i]
		var blanks []string
		for _, c := range s.Charts {
			if c.isBlank() && !slices.Contains(blanks, c.IfBlank) {
				blanks = append(blanks, c.IfBlank)
			}
		}
		s.Text += "\n\n" + strings.Join(blanks, " ")
		s.Charts = slices.DeleteFunc(slices.Clone(s.Charts), Chart.isBlank)
		charts = append(charts, s.Charts...)
	}
	if p.Origin != nil {
		p.Sections = append(p.Sections, Section{Title: "How this was made", Tables: []Table{p.Origin.table()}})
	}
	return p, newPalette(charts...)
}

// Save writes the page to path, which changes only if all of it is written.
func (p Page) Save(path string) error {
	var page bytes.Buffer
	if err := p.WriteHTML(&page); err != nil {
		return err
	}
	return atomicfile.WriteFile(path, page.Bytes())
}

func paragraphs(text string) []string {
	var found []string
	for paragraph := range strings.SplitSeq(text, "\n\n") {
		if paragraph = oneLine(paragraph); paragraph != "" {
			found = append(found, paragraph)
		}
	}
	return found
}
