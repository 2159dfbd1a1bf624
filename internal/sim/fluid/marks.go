package fluid

import (
	"math"
	"math/rand/v2"
	"slices"
)

// Marks returns the feedback, for one run, of links that each mark a packet
// with probability 1 − φ^−p. A source estimates its path's price from its last
// window packets, and sends at least one a tick so that it keeps learning.
func Marks(phi float64, window int, seed uint64) Feedback {
	random := rand.New(rand.NewPCG(seed, 0)) //nolint:gosec // Runs must repeat.
	recent := map[int][]bool{}
	return func(source int, prices []float64, rate float64) float64 {
		marks := recent[source]
		for range max(int(math.Round(rate)), 1) {
			marks = append(marks, slices.ContainsFunc(prices, func(price float64) bool {
				return random.Float64() >= math.Pow(phi, -price)
			}))
		}
		marks = marks[max(len(marks)-window, 0):]
		recent[source] = marks
		unmarked := 0.0
		for _, marked := range marks {
			if !marked {
				unmarked++
			}
		}
		// Half a packet keeps the estimate finite when all are marked.
		return math.Log(float64(len(marks))/max(unmarked, 0.5)) / math.Log(phi)
	}
}
