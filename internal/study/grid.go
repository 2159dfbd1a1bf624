// Package study runs a replay or a simulation for every combination of some settings and
// seeds, on all cores, and presents a row for each combination and the best trade-offs.
package study

import (
	"encoding/csv"
	"errors"
	"fmt"
	"math"
	"math/big"
	"slices"
	"strings"

	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/units"
)

// maxRuns is far more rows than anybody reads, so a larger grid is likely a slip.
const maxRuns = 10_000

// An Axis is a key, and the values to try.
type Axis struct {
	Key    string
	Values []string

	ownFlag bool // it is the list of --aqm, which the JSON shows in another way
}

// A Grid is every combination of its axes' values, each with Seeds seeds.
type Grid struct {
	Axes      []Axis
	FirstSeed uint64
	Seeds     int
}

// A Cell is one combination, in the order of the axes.
type Cell []config.Assignment

func (c Cell) String() string {
	var words []string
	for _, a := range c {
		words = append(words, a.Key+"="+a.Value)
	}
	return strings.Join(words, ", ")
}

// Blame puts the cell before an error that it caused.
func (c Cell) Blame(err error) error {
	if err == nil || len(c) == 0 {
		return err
	}
	return fmt.Errorf("with %s: %w", units.Clip(c.String()), err)
}

// parseAxis reads KEY=A,B,C. A value with commas of its own goes in double quotes.
func parseAxis(text string) (Axis, error) {
	a, err := config.ParseAssignment(text)
	if err != nil {
		return Axis{}, fmt.Errorf("--vary %q is not KEY=A,B,C; write one such as rem.target=2ms,5ms", units.Clip(text))
	}
	list := csv.NewReader(strings.NewReader(a.Value))
	list.TrimLeadingSpace = true
	rows, err := list.ReadAll()
	if err != nil || len(rows) != 1 {
		return Axis{}, fmt.Errorf(`--vary %s has no list of values; write A,B,C, and a value with commas as "A,B"`, units.Clip(a.Key))
	}
	axis, seen := Axis{Key: a.Key}, map[string]bool{}
	for _, value := range rows[0] {
		if value = strings.TrimSpace(value); value == "" || seen[value] {
			return Axis{}, fmt.Errorf("--vary %s has an empty or repeated value; give each once", units.Clip(a.Key))
		}
		axis.Values, seen[value] = append(axis.Values, value), true
	}
	return axis, nil
}

func (g Grid) check() error {
	runs, factors := big.NewInt(int64(g.Seeds)), []string{}
	for i, axis := range g.Axes {
		switch {
		case axis.Key == "seed":
			return errors.New("--vary does not take seed; give the first with --seed, and how many with --seeds")
		case slices.ContainsFunc(g.Axes[:i], func(other Axis) bool { return other.Key == axis.Key }):
			return fmt.Errorf("%s has two lists of values; give it one", units.Clip(axis.Key))
		}
		runs.Mul(runs, big.NewInt(int64(len(axis.Values))))
		factors = append(factors, fmt.Sprintf("%d of %s", len(axis.Values), axis.Key))
	}
	if runs.Cmp(big.NewInt(maxRuns)) > 0 {
		return fmt.Errorf("the grid has %v runs (%s), and the limit is %d; try fewer values or seeds",
			runs, strings.Join(append(factors, fmt.Sprintf("%d of the seed", g.Seeds)), " × "), maxRuns)
	}
	return nil
}

// Cells returns the combinations. The last axis changes fastest.
func (g Grid) Cells() []Cell {
	cells := []Cell{nil}
	for _, axis := range g.Axes {
		var longer []Cell
		for _, cell := range cells {
			for _, value := range axis.Values {
				longer = append(longer, append(slices.Clip(cell), config.Assignment{Key: axis.Key, Value: value}))
			}
		}
		cells = longer
	}
	return cells
}

func (g Grid) describeSeeds() string {
	if g.Seeds == 1 {
		return fmt.Sprint(g.FirstSeed)
	}
	if g.FirstSeed > math.MaxUint64-uint64(g.Seeds) {
		return fmt.Sprintf("%d from %d on, and round to 0", g.Seeds, g.FirstSeed)
	}
	return fmt.Sprintf("%d to %d", g.FirstSeed, g.FirstSeed+uint64(g.Seeds)-1)
}
