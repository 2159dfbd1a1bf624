package report

import (
	"cmp"
	"image/color"
	"slices"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

var (
	paper = color.White
	ink   = color.Black
	faint = color.Gray{Y: 0xe4}

	// Okabe and Ito's colours, which stay distinct under colour blindness. Their
	// yellow is too pale for a line, so a grey stands in for it.
	hues = []color.Color{
		color.RGBA{0x00, 0x72, 0xb2, 0xff}, color.RGBA{0xd5, 0x5e, 0x00, 0xff},
		color.RGBA{0x00, 0x9e, 0x73, 0xff}, color.RGBA{0xcc, 0x79, 0xa7, 0xff},
		color.RGBA{0xe6, 0x9f, 0x00, 0xff}, color.RGBA{0x56, 0xb4, 0xe9, 0xff},
		color.Black, color.Gray{Y: 0x90},
	}
	hatchings = [][]vg.Length{nil, {1}, {0}, {-1}, {1, -1}, {0.4}, {0, 1}} // the slopes of each one's lines

	guideInk    = color.Gray{Y: 0x60}
	guideDashes = [][]vg.Length{{6, 3}, {1, 2}, {6, 2, 1, 2}, nil}
)

// A palette numbers the series names of a page. Numbers are reused, but never
// by two names that meet in a chart.
type palette map[string]int

func (s Series) isGuide() bool { return s.Style == Guide || s.Style == Best }

func (s Series) ownColour() string { return cmp.Or(s.ColorOf, s.Name) }

// colourName keeps guides apart, since they are numbered by themselves.
func (s Series) colourName() string {
	if s.isGuide() {
		return "\x00" + s.ownColour()
	}
	return s.ownColour()
}

func newPalette(charts ...Chart) palette {
	p := palette{}
	for _, chart := range charts {
		for _, series := range chart.Series {
			if _, known := p[series.colourName()]; !known {
				p[series.colourName()] = p.firstFree(series, charts)
			}
		}
	}
	return p
}

func (p palette) firstFree(of Series, charts []Chart) int {
	name := of.colourName()
	taken := map[int]bool{}
	for _, chart := range charts {
		if !slices.ContainsFunc(chart.Series, func(s Series) bool { return s.colourName() == name }) {
			continue
		}
		for _, series := range chart.Series {
			if number, known := p[series.colourName()]; known && series.isGuide() == of.isGuide() {
				taken[number] = true
			}
		}
	}
	free := 0
	for taken[free] {
		free++
	}
	return free
}

// A pen draws one series, in the chart and in the legend.
type pen struct {
	style  Style
	line   draw.LineStyle
	glyph  draw.GlyphStyle
	slopes []vg.Length // of a bar's hatching
}

func (p palette) pen(s Series) pen {
	number := p[s.colourName()]
	if s.isGuide() {
		line := draw.LineStyle{Color: guideInk, Width: 0.9, Dashes: guideDashes[number%len(guideDashes)]}
		if s.Style == Best {
			return pen{style: LineMarkers, line: line, glyph: draw.GlyphStyle{Color: ink, Radius: 6, Shape: draw.RingGlyph{}}}
		}
		return pen{style: Guide, line: line, glyph: draw.GlyphStyle{Color: guideInk, Radius: 2, Shape: draw.PlusGlyph{}}}
	}
	hue := hues[number%len(hues)]
	line := draw.LineStyle{Color: hue, Width: 1.3}
	if s.Style == Dashed {
		line.Dashes = []vg.Length{5, 3}
	}
	for range min(number/len(hues), 3) { // dots tell a reused hue apart
		line.Dashes = append(line.Dashes, 1.3, 1.7)
	}
	return pen{s.Style, line, draw.GlyphStyle{Color: hue, Radius: 2.7, Shape: markers[number%len(markers)]}, hatchings[number%len(hatchings)]}
}
