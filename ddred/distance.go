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
