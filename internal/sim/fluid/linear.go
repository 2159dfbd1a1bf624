package fluid

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/mat"
)

// coupling returns A(τ) for each lag: element (l, k) is how far link l's input
// falls τ ticks after link k's price rises by 1 from the given prices.
func (n Network) coupling(prices []float64) []*mat.Dense {
	links := len(n.Capacities)
	byLag := []*mat.Dense{mat.NewDense(links, links, nil)}
	for _, source := range n.Sources {
		pathPrice := 0.0
		for _, hop := range source.Path {
			pathPrice += prices[hop.Link]
		}
		for _, to := range source.Path {
			for _, from := range source.Path {
				lag := from.Back + to.Forward
				for len(byLag) <= lag {
					byLag = append(byLag, mat.NewDense(links, links, nil))
				}
				byLag[lag].Set(to.Link, from.Link, byLag[lag].At(to.Link, from.Link)+source.Utility.Beta(pathPrice))
			}
		}
	}
	return byLag
}

// Omega returns ω, the largest eigenvalue of A·B·Aᵀ at the given link prices.
// Without delays, REM is stable there for 0 < α < 1 and γ ≤ 2/ω.
func (n Network) Omega(prices []float64) float64 {
	sum := mat.NewDense(len(prices), len(prices), nil)
	for _, a := range n.coupling(prices) {
		sum.Add(sum, a)
	}
	return spectralRadius(sum)
}

// Radius returns the size of the largest pole of the system linearised at the
// given prices, where every link must be a bottleneck. Below 1 it is stable.
func (n Network) Radius(rules []Rule, prices []float64) float64 {
	return spectralRadius(transition(n.coupling(prices), rules))
}

func spectralRadius(m mat.Matrix) float64 {
	var eigen mat.Eigen
	if !eigen.Factorize(m, mat.EigenNone) {
		return math.NaN()
	}
	radius := 0.0
	for _, value := range eigen.Values(nil) {
		radius = max(radius, cmplx.Abs(value))
	}
	return radius
}

// transition returns the matrix that advances the linearised state by a tick.
// The state is the prices at each lag, then the backlogs that a rule weighs.
func transition(coupling []*mat.Dense, rules []Rule) *mat.Dense {
	links, lags, backlogs := len(rules), len(coupling), 0
	for _, rule := range rules {
		lags = max(lags, len(rule.Weights))
		if rule.weighsBacklog() {
			backlogs++
		}
	}
	q := mat.NewDense(links*lags+backlogs, links*lags+backlogs, nil)
	for i := links; i < links*lags; i++ {
		q.Set(i, i-links, 1) // each price grows a tick older
	}
	backlog := links * lags
	for link, rule := range rules {
		weights, onInput, onBacklog := rule.linear()
		for lag, weight := range weights {
			q.Set(link, lag*links+link, weight)
		}
		for lag, a := range coupling {
			for other, beta := range a.RawRowView(link) {
				column := lag*links + other
				q.Set(link, column, q.At(link, column)-onInput*beta)
				if rule.weighsBacklog() {
					q.Set(backlog, column, -beta)
				}
			}
		}
		if rule.weighsBacklog() {
			q.Set(link, backlog, onBacklog)
			q.Set(backlog, backlog, 1)
			backlog++
		}
	}
	return q
}

func (r Rule) weighsBacklog() bool { return r.Alpha != 0 || r.BacklogOnly }

// linear returns the next price's gains on past prices, on the input, and on
// the backlog at the start of the tick.
func (r Rule) linear() (weights []float64, onInput, onBacklog float64) {
	weights, onInput, onBacklog = r.Weights, r.Gamma, r.Gamma*r.Alpha
	if r.BacklogOnly {
		weights, onInput, onBacklog = nil, 0, r.Gamma
	}
	if r.EndOfTick {
		onInput += onBacklog
	}
	return weights, onInput, onBacklog
}
