package config

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/remfwd/remfwd/aqm"
)

// enum names the values of T, which count from 0.
func enum[T ~uint8](names ...string) kind[T] {
	return convert(oneOf(names...), func(name string) T { return T(slices.Index(names, name)) })
}

// listOf is items parted by commas, or an array in a file. It may be empty.
func listOf[T any](item kind[T], most int) kind[[]T] {
	return kind[[]T]{name: "list", bounds: item.bounds, list: true, parse: func(text string) ([]T, string, error) {
		if text == "" {
			return nil, "", nil
		}
		parts := strings.Split(text, ",")
		if len(parts) > most {
			return nil, "", fmt.Errorf("%d items are too many; give at most %d", len(parts), most)
		}
		values := make([]T, len(parts))
		for i := range parts {
			var err error
			if values[i], parts[i], err = item.parse(strings.TrimSpace(parts[i])); err != nil {
				return nil, "", err
			}
		}
		return values, strings.Join(parts, ","), nil
	}}
}

func roundTrips() kind[[]aqm.RoundTrip] {
	times, betas := duration(0, 10*time.Second), gain(0, 10_000)
	bounds := fmt.Sprintf("TIME:BETA, with times of %s and betas of %s", times.bounds, betas.bounds)
	return listOf(kind[aqm.RoundTrip]{bounds: bounds, parse: func(text string) (r aqm.RoundTrip, _ string, err error) {
		timeText, betaText, found := strings.Cut(text, ":")
		if !found {
			return r, "", fmt.Errorf("%q is not TIME:BETA; write a list such as 20ms:1,80ms:0.5", text)
		}
		if r.Time, timeText, err = times.parse(strings.TrimSpace(timeText)); err == nil {
			r.Beta, betaText, err = betas.parse(strings.TrimSpace(betaText))
		}
		return r, timeText + ":" + betaText, err
	}}, 256)
}
