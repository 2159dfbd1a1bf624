package report

import "strings"

// CSVText returns text as a cell that no spreadsheet runs as a formula.
func CSVText(text string) string {
	if start := strings.TrimSpace(text); start != "" && strings.ContainsRune("=+-@", rune(start[0])) {
		return "'" + text
	}
	return text
}
