package config

import (
	"time"

	"github.com/remfwd/remfwd/internal/units"
)

// A Parser reads one kind of value and checks its range. With these, the keys
// of other files are read, and refused, in the same words as parameters.
type Parser[T any] func(text string) (T, error)

func (k kind[T]) parser() Parser[T] {
	return func(text string) (T, error) {
		value, _, err := k.parse(unquote(text))
		return value, err
	}
}

// Number reads a real number.
func Number(least, most float64) Parser[float64] { return number(least, most).parser() }

// Fraction reads a real number or a percentage.
func Fraction(least, most float64) Parser[float64] { return fraction(least, most).parser() }

// Count reads a whole number.
func Count(least, most int) Parser[int] { return count(least, most).parser() }

// Rate reads a rate above zero.
func Rate() Parser[units.Rate] { return rate().parser() }

// Duration reads a time.
func Duration(least, most time.Duration) Parser[time.Duration] { return duration(least, most).parser() }

// Bytes reads an amount of data.
func Bytes(least, most units.Bytes) Parser[units.Bytes] {
	return ranged("bytes", least, most, units.ParseBytes, units.Bytes.String).parser()
}

// Switch reads true or false.
func Switch() Parser[bool] { return boolean().parser() }

// OneOf reads one of the choices.
func OneOf[T ~string](choices ...T) Parser[T] { return oneOf(choices...).parser() }

// Text reads one line of plain text.
func Text() Parser[string] { return text().parser() }
