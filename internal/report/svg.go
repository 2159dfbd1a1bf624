package report

import (
	"bytes"
	"regexp"
)

// Users' text cannot match these patterns: its quotes and brackets are escaped.
var (
	pathData    = regexp.MustCompile(`<path d="[^"]*"`)
	spareDigits = regexp.MustCompile(`(\.\d)\d+`)
	fontStyle   = regexp.MustCompile(`style="font-family:[^"]*font-size:`)
)

// compactSVG makes gonum's output fit to inline or to commit: no XML prologue,
// paths to a tenth of a point, and fonts of equal metrics for every system.
func compactSVG(svg []byte) []byte {
	svg = svg[max(bytes.Index(svg, []byte("<svg")), 0):]
	svg = pathData.ReplaceAllFunc(svg, func(path []byte) []byte {
		return spareDigits.ReplaceAll(path, []byte("$1"))
	})
	svg = fontStyle.ReplaceAllLiteral(svg, []byte(`style="font-size:`))
	return bytes.Replace(svg, []byte("<svg"),
		[]byte(`<svg font-family="Liberation Sans,Arial,Helvetica,sans-serif" stroke-linejoin="round"`), 1)
}
