package report

import (
	"math"
	"slices"
)

// tidy leaves out the curves that have nothing to show, and names the one that another would hide.
func (c Chart) tidy() Chart {
	if len(c.Groups) > 0 { // bars keep their places, and hide nothing
		return c
	}
	var kept, named []Series
	for _, s := range c.Series {
		if !slices.ContainsFunc(s.Points, c.shows) {
			continue
		}
		twin := slices.IndexFunc(kept, func(earlier Series) bool { return earlier.Name != "" && c.coincide(earlier, s) })
		if kept = append(kept, s); twin >= 0 && s.Name != "" {
			s.ColorOf, s.Name = s.ownColour(), s.Name+" (same as "+kept[twin].Name+")"
		}
		named = append(named, s)
	}
	c.Series = named
	return c
}

// coincide reports whether two curves are everywhere closer than a line is wide.
func (c Chart) coincide(a, b Series) bool {
	const width = 1.0 / 500 // of the longer one's extent
	if len(a.Points) != len(b.Points) || a.isGuide() != b.isGuide() {
		return false
	}
	var extent, apart Point
	for i, p := range a.Points {
		q := b.Points[i]
		if c.shows(p) != c.shows(q) {
			return false
		}
		if c.shows(p) {
			extent.X, extent.Y = max(extent.X, math.Abs(p.X)), max(extent.Y, math.Abs(p.Y))
			apart.X, apart.Y = max(apart.X, math.Abs(p.X-q.X)), max(apart.Y, math.Abs(p.Y-q.Y))
		}
	}
	if !c.X.Zero || c.X.Log { // such an axis may magnify a small difference
		extent.X = 0
	}
	if !c.Y.Zero || c.Y.Log {
		extent.Y = 0
	}
	return apart.X <= width*extent.X && apart.Y <= width*extent.Y
}

// isBlank reports whether IfBlank stands in for the chart.
func (c Chart) isBlank() bool {
	return c.IfBlank != "" && !slices.ContainsFunc(c.Series, func(s Series) bool {
		return !s.isGuide() && slices.ContainsFunc(s.Points, func(p Point) bool { return c.shows(p) && p.Y != 0 })
	})
}

// WithoutEmptyColumns leaves out the columns that hold nothing but a dash.
func (t Table) WithoutEmptyColumns() Table {
	grid := t.grid()
	for column := len(grid[0]) - 1; column >= 0 && len(grid) > 1; column-- {
		if !slices.ContainsFunc(grid[1:], func(row []string) bool { return row[column] != "" && row[column] != "-" }) {
			for i := range grid {
				grid[i] = slices.Delete(grid[i], column, column+1)
			}
		}
	}
	return Table{grid[0], grid[1:]}
}
