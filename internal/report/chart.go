package report

import (
	"bytes"
	"fmt"
	"path/filepath"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/remfwd/remfwd/internal/atomicfile"
)

// A Chart plots series against two axes, with its legend below them.
type Chart struct {
	Title  string
	X, Y   Axis
	Series []Series
	// Groups makes this a chart of grouped bars: point i of each series is its
	// bar in group i. Only the points' Y is used.
	Groups []string
	Events []Event
	// IfBlank, if set, takes the chart's place on a page when every value is 0 or missing.
	IfBlank string
}

// An Event is a moment on the X axis. It is drawn as a numbered line, which the legend explains.
type Event struct {
	X    float64
	Text string
}

// A Series is one named curve, or one bar in each group.
type Series struct {
	Name   string // an unnamed series is left out of the legend
	Points []Point
	Style  Style
	// ColorOf borrows another name's colour, to pair a curve with its reference.
	ColorOf string
}

// A Point that its axes cannot show (NaN, infinite, or not positive on a
// logarithmic axis) leaves a gap.
type Point struct {
	X, Y   float64
	DX, DY float64 // half the width of an interval, drawn as a bar; 0 for none
	Label  string
}

// Style is how a series is drawn.
type Style int

// The styles of a series.
const (
	Line        Style = iota
	Dashed            // for a reference or a prediction
	Markers           // points alone
	Steps             // each value holds until the next point
	LineMarkers       // a line through marked points
	Guide             // a thin grey line to read the others by, such as a capacity or a target
	Best              // a guide that rings its points, which are other series'
)

const (
	chartWidth  vg.Length = 440
	chartHeight vg.Length = 260 // without the legend
	chartMargin vg.Length = 6
	pngDPI                = 144
)

// Save writes the chart alone, as SVG or PNG according to the extension of path.
func (c Chart) Save(path string) error {
	var render func(palette) ([]byte, error)
	switch strings.ToLower(filepath.Ext(path)) {
	case ".svg":
		render = c.svg
	case ".png":
		render = c.png
	default:
		return fmt.Errorf("cannot tell the format of %s; end its name in .svg or .png", path)
	}
	image, err := render(newPalette(c))
	if err != nil {
		return err
	}
	return atomicfile.WriteFile(path, image)
}

func (c Chart) svg(colours palette) ([]byte, error) {
	c = c.tidy()
	key := newLegend(c, colours)
	canvas := vgsvg.New(chartWidth, chartHeight+key.height())
	c.draw(draw.New(canvas), colours, key)
	var image bytes.Buffer
	if _, err := canvas.WriteTo(&image); err != nil {
		return nil, fmt.Errorf("draw %q: %w", c.Title, err)
	}
	return compactSVG(image.Bytes()), nil
}

func (c Chart) png(colours palette) ([]byte, error) {
	c = c.tidy()
	key := newLegend(c, colours)
	canvas := vgimg.NewWith(vgimg.UseWH(chartWidth, chartHeight+key.height()), vgimg.UseDPI(pngDPI))
	c.draw(draw.New(canvas), colours, key)
	var image bytes.Buffer
	if _, err := (vgimg.PngCanvas{Canvas: canvas}).WriteTo(&image); err != nil {
		return nil, fmt.Errorf("draw %q: %w", c.Title, err)
	}
	return image.Bytes(), nil
}

func (c Chart) draw(canvas draw.Canvas, colours palette, key legend) {
	canvas.SetColor(paper)
	canvas.Fill(canvas.Path())
	canvas = draw.Crop(canvas, chartMargin, -chartMargin, chartMargin, -chartMargin)
	key.draw(canvas)
	c.plot(colours).Draw(draw.Crop(canvas, 0, 0, key.height(), 0))
}

func (c Chart) plot(colours palette) *plot.Plot {
	p := plot.New()
	p.BackgroundColor = nil
	p.Title.TextStyle.Font = sans(12)
	p.Title.Text = shorten(c.Title, p.Title.TextStyle, chartWidth-2*chartMargin)
	p.Title.Padding = chartMargin

	xs, ys := c.values()
	c.X.apply(&p.X, xs, chartWidth)
	c.Y.apply(&p.Y, ys, chartHeight)
	grid := plotter.NewGrid()
	grid.Horizontal.Color, grid.Vertical.Color = faint, nil
	p.Add(grid)
	if len(ys) == 0 {
		p.Add(notice("no data"))
	}
	if len(c.Groups) > 0 {
		nameGroups(&p.X, c.Groups)
		p.Add(bars{c, colours})
	} else {
		p.Add(events(c.Events), curves{c, colours}, labels{c})
	}
	return p
}

// values returns the coordinates that the axes must cover.
func (c Chart) values() (xs, ys []float64) {
	for _, series := range c.Series {
		for _, point := range series.Points {
			if c.shows(point) {
				xs, ys = append(xs, point.X), append(ys, point.Y)
				if point.DX+point.DY > 0 && !c.X.Log && !c.Y.Log {
					xs, ys = append(xs, max(point.X-point.DX, min(point.X, 0)), point.X+point.DX), append(ys, max(point.Y-point.DY, min(point.Y, 0)), point.Y+point.DY)
				}
			}
		}
	}
	if len(c.Groups) > 0 && len(ys) > 0 && !c.Y.Log {
		ys = append(ys, 0) // a bar's length is its value
	}
	return xs, ys
}

func (c Chart) shows(p Point) bool {
	return c.Y.shows(p.Y) && (len(c.Groups) > 0 || c.X.shows(p.X))
}

// A notice is drawn in the middle of the axes.
type notice string

func (n notice) Plot(canvas draw.Canvas, _ *plot.Plot) {
	style := labelStyle()
	style.XAlign = text.XCenter
	canvas.FillText(style, canvas.Center(), string(n))
}

func sans(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

func labelStyle() text.Style {
	return text.Style{Color: ink, Font: sans(10), YAlign: text.YCenter, Handler: plot.DefaultTextHandler}
}

// room returns a label's width, allowing for a viewer that falls back on a wider font.
func room(label string, style text.Style) vg.Length { return style.Width(label) * 1.15 }

// shorten cuts a label to one line of at most the given width.
func shorten(label string, style text.Style, width vg.Length) string {
	const longest = 200 // more than any chart has room for
	label = oneLine(label)
	kept := []rune(label)
	kept = kept[:min(len(kept), longest)]
	for len(kept) > 0 && room(label, style) > width {
		kept = kept[:len(kept)-1]
		label = string(kept) + "…"
	}
	return label
}
