package service

import (
	"testing"

	"github.com/remfwd/remfwd/internal/config"
)

func TestOnlyALimitOtherThanTheDefaultEnlargesThePool(t *testing.T) {
	for limit, want := range map[string]int{"100ms": 131_072, "200ms": 524_288} {
		c, err := config.Default().With(config.Assignment{Key: "rate", Value: "100gbit"}, config.Assignment{Key: "limit", Value: limit})
		if err != nil {
			t.Fatal(err)
		}
		l, err := Plan(c, []string{"packet:a", "packet:b"})
		if err != nil {
			t.Fatal(err)
		}
		if got := l.Buffers(); got != want {
			t.Errorf("limit %s: %d buffers, want %d", limit, got, want)
		}
	}
}
