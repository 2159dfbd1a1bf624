package main

import (
	"errors"
	"strconv"
	"strings"

	"github.com/remfwd/remfwd/internal/cli"
	"github.com/remfwd/remfwd/internal/units"
)

// A factor is a flag such as 1.2, 2x or 120%.
type factor float64

func (f *factor) String() string { return strconv.FormatFloat(float64(*f), 'g', -1, 64) }
func (*factor) Type() string     { return "factor" }

func (f *factor) Set(text string) error {
	number, per := strings.ToLower(strings.TrimSpace(text)), 1.0
	for suffix, divisor := range map[string]float64{"x": 1, "×": 1, "%": 100} {
		if before, found := strings.CutSuffix(number, suffix); found {
			number, per = strings.TrimSpace(before), divisor
			break
		}
	}
	value, err := strconv.ParseFloat(number, 64)
	if err != nil && !errors.Is(err, strconv.ErrRange) { // check names the range
		return errors.New("it is not a number; write one such as 1.2, 2x or 120%")
	}
	*f = factor(value / per)
	return nil
}

// A positiveDuration is a flag for a time over 0.
type positiveDuration struct{ *cli.Duration }

func (d positiveDuration) Set(text string) error {
	err := d.Duration.Set(text)
	if err == nil && *d.Duration <= 0 {
		err = errors.New("no packet would play; give a time such as 30s, or leave the flag out")
	}
	return err
}

// A memory is a flag for a size that holds a few of the longest records.
type memory units.Bytes

func (m *memory) String() string { return units.Bytes(*m).String() }
func (*memory) Type() string     { return "size" }

func (m *memory) Set(text string) error {
	value, err := units.ParseBytes(text)
	if err == nil && value < 1e6 {
		err = errors.New("it is under 1MB; give a size such as 2GB")
	}
	*m = memory(value)
	return err
}
