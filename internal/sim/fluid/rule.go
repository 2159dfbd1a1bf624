package fluid

import "slices"

// A Rule is how one link sets its price p from its input y, capacity c and backlog b:
//
//	p(t+1) = [Σ Weights[τ]·p(t − τ) + Gamma·(Alpha·(b − Target) + y − c)]⁺
type Rule struct {
	Weights              []float64 // μ, by lag; they sum to 1
	Gamma, Alpha, Target float64
	// EndOfTick takes b after the tick's input, as a running link measures it.
	// The stability proof takes b before.
	EndOfTick bool
	// BacklogOnly replaces the equation with p = Gamma·b.
	BacklogOnly bool
}

// An Algorithm gives each link its rule, knowing the sources that now send.
type Algorithm func(active Network) []Rule

// Fixed keeps the given rules, one for each link, whichever sources send.
func Fixed(rules []Rule) Algorithm {
	return func(Network) []Rule { return rules }
}

// Uniform gives every link the same rule.
func Uniform(rule Rule) Algorithm {
	return func(n Network) []Rule { return slices.Repeat([]Rule{rule}, len(n.Capacities)) }
}

// REM returns the update of "REM: Active Queue Management", equation 2.
func REM(gamma, alpha, target float64) Rule {
	return Rule{Weights: []float64{1}, Gamma: gamma, Alpha: alpha, Target: target}
}

// Basic is the plain gradient update, A1 in the enhanced REM paper.
func Basic(gamma float64) Algorithm { return Uniform(REM(gamma, 0, 0)) }

// Backlog makes the price a multiple of the backlog, A2 in that paper.
func Backlog(gamma float64) Algorithm {
	return Uniform(Rule{Gamma: gamma, EndOfTick: true, BacklogOnly: true})
}

// Enhanced is the approximate deadbeat update. Its weights are our
// reconstruction of the paper's equations 18 to 22: μ(τ) = γ·β(τ), where β(τ)
// sums over the link's sources whose round trip is τ, and the rest of 1 goes to
// lag 1. β is taken at the given link prices.
func Enhanced(gamma float64, prices []float64) Algorithm {
	return func(n Network) []Rule {
		coupling := n.coupling(prices)
		rules := make([]Rule, len(n.Capacities))
		for link := range rules {
			weights := make([]float64, max(len(coupling), 2))
			weights[1] = 1
			for lag, a := range coupling {
				weights[lag] += gamma * a.At(link, link)
				weights[1] -= gamma * a.At(link, link)
			}
			rules[link] = Rule{Weights: weights, Gamma: gamma}
		}
		return rules
	}
}

// advance appends one tick to a link's trace, whose Input already has it.
func (r Rule) advance(link *LinkTrace, tick int, capacity float64) {
	excess, backlog := link.Input[tick]-capacity, link.Backlog[tick]
	link.Backlog = append(link.Backlog, max(backlog+excess, 0))
	if r.EndOfTick {
		backlog = link.Backlog[tick+1]
	}
	price := r.Gamma * backlog
	if !r.BacklogOnly {
		price = r.Gamma * (r.Alpha*(backlog-r.Target) + excess)
		for lag, weight := range r.Weights {
			price += weight * at(link.Price, tick-lag)
		}
	}
	link.Price = append(link.Price, max(price, 0))
}
