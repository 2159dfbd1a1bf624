package fib

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// A Kind says what becomes of the packets that match a route.
type Kind uint8

// Local, Broadcast and Anycast come only from lookups: no Route has them.
const (
	Unicast     Kind = iota // forwarded
	Blackhole               // dropped in silence
	Unreachable             // dropped, and the sender told
	Local                   // for one of the router's addresses
	Broadcast               // for the broadcast address of a connected IPv4 subnet
	Anycast                 // for the Subnet-Router anycast address of a connected IPv6 subnet
)

var kindNames = []string{"unicast", "blackhole", "unreachable", "local", "broadcast", "anycast"}

// String returns the word that `ip route` has for k.
func (k Kind) String() string {
	if int(k) >= len(kindNames) {
		return fmt.Sprintf("kind %d", k)
	}
	return kindNames[k]
}

// MarshalText implements [encoding.TextMarshaler].
func (k Kind) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (k *Kind) UnmarshalText(text []byte) error {
	i := slices.Index(kindNames, string(text))
	if i < 0 {
		return fmt.Errorf("%q is not a kind of route: use unicast, blackhole or unreachable", text)
	}
	*k = Kind(i)
	return nil
}

// An Origin says where a route came from.
type Origin string

// The origins of routes.
const (
	Connected Origin = "connected" // a port's address
	Static    Origin = "static"    // the configuration, or a command
	File      Origin = "file"      // a route file
)

// A Route says where the packets for a prefix go.
type Route struct {
	Prefix netip.Prefix `json:"prefix"`
	Via    netip.Addr   `json:"via,omitzero"`     // invalid when the prefix is on the link itself
	Port   string       `json:"port,omitempty"`   // may be left out when Via is on a connected subnet
	OnLink bool         `json:"onlink,omitempty"` // Via is on Port's link, whatever its subnets
	Kind   Kind         `json:"kind"`
	Origin Origin       `json:"origin,omitempty"` // Static if left out
}

// String returns r as `ip route` writes it and [Parse] reads it.
func (r Route) String() string {
	var words []string
	if r.Kind != Unicast {
		words = append(words, r.Kind.String())
	}
	if r.Prefix.Bits() == 0 && r.Via.IsValid() && r.Via.Is4() == r.Prefix.Addr().Is4() {
		words = append(words, "default") // only where the next hop shows the family
	} else {
		words = append(words, r.Prefix.String())
	}
	if r.Via.IsValid() {
		words = append(words, "via", r.Via.String())
	}
	if r.Port != "" {
		words = append(words, "dev", r.Port)
	}
	if r.OnLink {
		words = append(words, "onlink")
	}
	return strings.Join(words, " ")
}

// A NextHop is the answer to a lookup. Routes share it, so it must not be changed.
type NextHop struct {
	Kind Kind
	Port int        // of exit; for Local, Broadcast and Anycast, the one that has the address
	Via  netip.Addr // invalid when the destination is on the link itself
}
