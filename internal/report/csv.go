package report

import (
	"math"
	"strconv"
	"strings"
)

// CSVText returns text as a cell that no spreadsheet runs as a formula.
func CSVText(text string) string {
	if start := strings.TrimSpace(text); start != "" && strings.ContainsRune("=+-@", rune(start[0])) {
		return "'" + text
	}
	return text
}

// CSVNumber returns a cell of nine significant digits, which is empty for NaN.
func CSVNumber(v float64) string {
	if math.IsNaN(v) {
		return ""
	}
	return strconv.FormatFloat(v, 'g', 9, 64)
}
