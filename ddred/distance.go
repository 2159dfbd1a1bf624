// Package ddred chooses which packet a congested queue marks or drops: the one
// nearest its source, which has used the least of the network so far.
//
// The policy is from Dedu, Linck and Spies, "Distance-Dependent RED Policy"
// (2007). RED, in package aqm, still decides when. A sender can choose its TTL,
// and so its distance: the policy trusts the senders that it serves.
package ddred

// A Distance is how far a packet has come. Only its order matters.
type Distance uint8

// Infer returns the hops behind a packet with the given TTL or hop limit,
// supposing that it started from the next of 32, 64, 128 and 255.
func Infer(ttl uint8) Distance {
	switch {
	case ttl <= 32:
		return Distance(32 - ttl)
	case ttl <= 64:
		return Distance(64 - ttl)
	case ttl <= 128:
		return Distance(128 - ttl)
	default:
		return Distance(255 - ttl)
	}
}

// Hops returns the hops behind a packet whose TTL started from initial: the
// paper's first method.
func Hops(initial, ttl uint8) Distance { return Distance(initial - min(ttl, initial)) }

// Fraction returns the share of its route that a packet has covered, in 255ths:
// the paper's second method. A route of 0 hops is one of unknown length, and is
// taken to have 32.
func Fraction(covered, route Distance) Distance {
	if route == 0 {
		route = 32
	}
	return Distance(255 * int(min(covered, route)) / int(route))
}
