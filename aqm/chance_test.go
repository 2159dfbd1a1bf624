package aqm

import (
	"math"
	"sort"
	"testing"

	"pgregory.net/rapid"

	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

func TestChanceFollowsItsEquation(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		m := Prob(rapid.Uint32Max(uint32(Certain)).Draw(t, "m"))
		size, mean := rapid.Int64Range(1, 70_000).Draw(t, "size"), rapid.Int64Range(20, 9000).Draw(t, "mean")
		ratio := float64(size) / float64(mean)
		for bias, want := range map[SizeBias]float64{
			NoBias: m.Float(), LinearBias: min(m.Float()*ratio, 1), ExactBias: 1 - math.Pow(1-m.Float(), ratio),
		} {
			chance := NewChance(m, bias, Bytes(mean))
			hits := sort.Search(1<<32, func(draw int) bool { return !chance.Hit(Bytes(size), uint32(draw)) })
			if got := float64(hits) / (1 << 32); math.Abs(got-want) > 0x1p-30 {
				t.Fatalf("bias %d: %g of the draws hit, want %g", bias, got, want)
			}
		}
	})
}
