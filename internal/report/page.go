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
	"strings"

	"github.com/remfwd/remfwd/internal/atomicfile"
)

// A Page is a whole report. A series name keeps one colour throughout it.
type Page struct {
	Title    string
	Intro    string // a blank line starts a new paragraph
	Sections []Section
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
	var charts []Chart
	for _, section := range p.Sections {
		charts = append(charts, section.Charts...)
	}
	colours := newPalette(charts...)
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
