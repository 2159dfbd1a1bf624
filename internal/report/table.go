package report

import (
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A Table is rows of text under a header. Short rows are padded, and columns
// of numbers are aligned to the right.
type Table struct {
	Header []string
	Rows   [][]string
}

// Text renders the table in aligned columns, for a terminal.
func (t Table) Text() string {
	grid, numeric := t.grid(), t.numericColumns()
	widths := make([]int, len(numeric))
	for _, row := range grid {
		for i, cell := range row {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	var text strings.Builder
	for _, row := range grid {
		for i, cell := range row {
			padding := strings.Repeat(" ", widths[i]-utf8.RuneCountInString(cell))
			row[i] = cell + padding
			if numeric[i] {
				row[i] = padding + cell
			}
		}
		text.WriteString(strings.TrimRight(strings.Join(row, "  "), " ") + "\n")
	}
	return text.String()
}

var markdownSyntax = regexp.MustCompile("[\\\\`*_\\[\\]<>|&~$]")

// Markdown renders the table in GitHub's dialect.
func (t Table) Markdown() string {
	var text strings.Builder
	for i, row := range t.grid() {
		for _, cell := range row {
			text.WriteString("| " + markdownSyntax.ReplaceAllString(cell, `\$0`) + " ")
		}
		text.WriteString("|\n")
		if i == 0 {
			text.WriteString(t.markdownRule())
		}
	}
	return text.String()
}

func (t Table) markdownRule() string {
	rule := "|"
	for _, numeric := range t.numericColumns() {
		if numeric {
			rule += "--:|"
		} else {
			rule += "---|"
		}
	}
	return rule + "\n"
}

// grid returns a rectangular copy of the table, header first.
func (t Table) grid() [][]string {
	rows := append([][]string{t.Header}, t.Rows...)
	columns := 0
	for _, row := range rows {
		columns = max(columns, len(row))
	}
	for i, row := range rows {
		rows[i] = make([]string, columns)
		for j, cell := range row {
			rows[i][j] = oneLine(cell)
		}
	}
	return rows
}

// quantity matches a number with an optional unit, or a dash that stands for none.
var quantity = regexp.MustCompile(`^([-+−]?\d[\d.,]*(e[-+]?\d+)?( ±[\d.]+)? ?[\pL%×/]{0,8}|[-–—]?)$`)

func (t Table) numericColumns() []bool {
	grid := t.grid()
	numeric := make([]bool, len(grid[0]))
	for column := range numeric {
		numeric[column] = true
		for _, row := range grid[1:] {
			numeric[column] = numeric[column] && quantity.MatchString(row[column])
		}
	}
	return numeric
}

// Plain returns text as a table shows it: on one line, and safe for a terminal.
func Plain(text string) string { return oneLine(text) }

// oneLine replaces what would break a row, steer a terminal or be illegal in XML.
func oneLine(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return unicode.ReplacementChar
	}, strings.Join(strings.Fields(text), " "))
}
