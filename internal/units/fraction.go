package units

import (
	"math"
	"math/big"
)

// ParseFraction reads a number or a percentage that is not negative: 0.015 or 1.5%.
// The two give the very same float64. The caller checks the range.
func ParseFraction(text string) (float64, error) {
	x, err := scan(text).fraction()
	return x, explain(text, err, "write a number or a percentage, such as 0.05 or 5%")
}

func (q quantity) fraction() (float64, error) {
	number, err := q.number()
	if err != nil {
		return 0, err
	}
	switch q.unit {
	case "":
	case "%":
		number.Quo(number, big.NewRat(100, 1))
	default:
		return 0, errUnknownUnit
	}
	x, _ := number.Float64()
	if math.IsInf(x, 0) {
		return 0, errTooLarge
	}
	return x, nil
}
