package cli

import (
	"io"
	"strings"
	"unicode"

	"github.com/charmbracelet/x/ansi"
)

// Plain keeps a name from sending the terminal commands.
func Plain(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return unicode.ReplacementChar
	}, text)
}

// plainLines passes each Write on as one line of Plain text.
type plainLines struct{ io.Writer }

func (w plainLines) Write(line []byte) (int, error) {
	_, err := io.WriteString(w.Writer, Plain(strings.TrimSuffix(string(line), "\n"))+"\n")
	return len(line), err
}

// widestCell keeps one long name from pushing a whole table off the screen.
const widestCell = 48

// Table returns rows of Plain text in columns. Align has an l or an r for each.
func Table(align string, rows [][]string) []string {
	widths := make([]int, len(align))
	for _, row := range rows {
		for i, cell := range row {
			widths[i] = max(widths[i], min(ansi.StringWidth(Plain(cell)), widestCell))
		}
	}
	lines := make([]string, len(rows))
	for r, row := range rows {
		var line strings.Builder
		for i, cell := range row {
			cell = Plain(cell)
			padding := strings.Repeat(" ", max(widths[i]-ansi.StringWidth(cell), 0))
			if align[i] == 'r' {
				line.WriteString(padding + cell + "  ")
			} else {
				line.WriteString(cell + padding + "  ")
			}
		}
		lines[r] = strings.TrimRight(line.String(), " ")
	}
	return lines
}
