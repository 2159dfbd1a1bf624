package fluid

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// ErrNoDeadbeat is returned when no rules were found that put every pole at the origin.
var ErrNoDeadbeat = errors.New("found no exact deadbeat controller; give each link a source of its own, or use the enhanced update")

// Deadbeat returns the exact deadbeat controller at the given link prices: the
// diagonal M(τ) and G, with ΣM(τ) = I, that put every pole at the origin.
//
// Theorem 1 of the enhanced REM paper asks for det(M(τ) − G·A(τ)) = 0 at each
// lag. With several links that leaves out the products of different lags, so we
// solve for the whole characteristic polynomial. It may have several solutions:
// of those found, the one with the smallest weights is returned.
func (n Network) Deadbeat(prices []float64) ([]Rule, error) {
	const attempts = 12
	problem := deadbeat{n.coupling(prices), len(n.Capacities)}
	random := rand.New(rand.NewPCG(1, 1)) //nolint:gosec // Runs must repeat.
	gain := 1 / n.Omega(prices)
	var best []Rule
	least := math.Inf(1)
	for range attempts {
		unknowns := problem.guess(random, gain)
		if !findRoot(problem.residuals, unknowns) {
			continue
		}
		rules := problem.rules(unknowns)
		if size := weightSize(rules); size < least {
			best, least = rules, size
		}
	}
	if best == nil {
		return nil, ErrNoDeadbeat
	}
	return best, nil
}

// weightSize returns Σ|μ|, or infinity if a price would fall with its link's load.
func weightSize(rules []Rule) float64 {
	size := 0.0
	for _, rule := range rules {
		if rule.Gamma <= 0 {
			return math.Inf(1)
		}
		size += floats.Norm(rule.Weights, 1)
	}
	return size
}

// A deadbeat problem has, for each link, the unknowns g, μ(1), μ(2), ...; μ(0)
// is what they leave of 1.
type deadbeat struct {
	coupling []*mat.Dense
	links    int
}

func (d deadbeat) guess(random *rand.Rand, gain float64) []float64 {
	unknowns := make([]float64, d.links*len(d.coupling))
	for i := range unknowns {
		unknowns[i] = random.NormFloat64() / 2
		if i%len(d.coupling) == 0 {
			unknowns[i] = gain * (1 + random.Float64())
		}
	}
	return unknowns
}

func (d deadbeat) rules(unknowns []float64) []Rule {
	var rules []Rule
	for link := range slices.Chunk(unknowns, len(d.coupling)) {
		weights := append([]float64{1 - floats.Sum(link[1:])}, link[1:]...)
		rules = append(rules, Rule{Weights: weights, Gamma: link[0]})
	}
	return rules
}

// residuals sets the coefficients of the characteristic polynomial, after its
// leading 1, by the Faddeev–LeVerrier recurrence.
func (d deadbeat) residuals(coefficients, unknowns []float64) {
	q := transition(d.coupling, d.rules(unknowns))
	power, next := mat.DenseCopyOf(q), new(mat.Dense)
	for k := range coefficients {
		coefficients[k] = -power.Trace() / float64(k+1)
		for i := range coefficients {
			power.Set(i, i, power.At(i, i)+coefficients[k])
		}
		next.Mul(q, power)
		power.Copy(next)
	}
}

// findRoot moves x to a root of f by Newton's method, damped as Levenberg and
// Marquardt do so that a singular Jacobian does no harm.
func findRoot(f func(y, x []float64), x []float64) bool {
	const steps, tolerance = 100, 1e-13
	y, jacobian := make([]float64, len(x)), mat.NewDense(len(x), len(x), nil)
	for range steps {
		f(y, x)
		size := floats.Norm(y, 2)
		if size < tolerance {
			return true
		}
		fd.Jacobian(jacobian, f, x, nil)
		var normal mat.Dense
		normal.Mul(jacobian.T(), jacobian)
		for i := range x {
			normal.Set(i, i, normal.At(i, i)+size/10)
		}
		var gradient, step mat.VecDense
		gradient.MulVec(jacobian.T(), mat.NewVecDense(len(y), y))
		if step.SolveVec(&normal, &gradient) != nil {
			return false
		}
		floats.Sub(x, step.RawVector().Data)
	}
	return false
}
