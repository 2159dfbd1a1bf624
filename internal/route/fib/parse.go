package fib

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

var errMultipath = errors.New("multipath routes (nexthop) are not supported: keep one next hop, as 'PREFIX via ADDRESS'")

// What `ip route` prints that has no bearing on where a forwarded packet goes.
var (
	ignoredFlags = []string{"linkdown", "offload", "trap", "rt_offload", "rt_trap", "rt_offload_failed", "notify"}
	ignoredKeys  = []string{"proto", "scope", "src", "pref", "expires", "error", "nhid", "realm", "hoplimit",
		"advmss", "initcwnd", "initrwnd"}
)

// A line is a route as `ip route` prints it.
type line struct {
	Route
	metric uint32
	ipv6   bool // something besides the prefix shows that the route is IPv6
}

// Parse reads one route in the form of `ip route`:
//
//	[blackhole|unreachable] PREFIX|ADDRESS|default [via ADDRESS] [dev PORT] [onlink]
//
// It passes over the kernel's bookkeeping, such as proto and scope, and refuses
// whatever would forward differently there. "default" takes its next hop's family.
func Parse(text string) (Route, error) {
	l, err := parseLine(strings.Fields(text))
	if err != nil {
		return Route{}, fmt.Errorf("route %q: %w", text, err)
	}
	l.Origin = Static
	return l.Route, nil
}

// ParsePrefix reads a route's destination: a prefix, a host's address, or "default" for 0.0.0.0/0.
func ParsePrefix(text string) (netip.Prefix, error) {
	if text == "default" {
		return netip.PrefixFrom(netip.IPv4Unspecified(), 0), nil
	}
	if prefix, err := netip.ParsePrefix(text); err == nil {
		return prefix, checkPrefix(prefix)
	}
	if addr, err := netip.ParseAddr(text); err == nil && addr.Zone() == "" {
		return hostPrefix(addr), checkPrefix(hostPrefix(addr))
	}
	return netip.Prefix{}, fmt.Errorf("%q is not a prefix: write one like 10.0.0.0/8, 2001:db8::/32 or default", text)
}

func parseLine(words []string) (l line, err error) {
	if slices.Contains(words, "nexthop") {
		return l, errMultipath
	}
	if words, err = l.takeKind(words); err != nil {
		return l, err
	}
	if len(words) == 0 {
		return l, errors.New("no prefix: write 'PREFIX via ADDRESS'")
	}
	if l.Prefix, err = ParsePrefix(words[0]); err != nil {
		return l, err
	}
	for rest := words[1:]; len(rest) > 0; {
		if rest, err = l.takeAttribute(rest[0], rest[1:]); err != nil {
			return l, err
		}
	}
	if words[0] == "default" && (l.ipv6 || l.Via.Is6()) && !l.Via.Is4() {
		l.Prefix = netip.PrefixFrom(netip.IPv6Unspecified(), 0)
	}
	if l.Kind != Unicast && l.Port == "lo" { // where the kernel hangs its IPv6 routes to nowhere
		l.Port = ""
	}
	if l.Kind == Unicast && !l.Via.IsValid() && l.Port == "" {
		return l, errNoNextHop
	}
	return l, nil
}

func (l *line) takeKind(words []string) (rest []string, err error) {
	if len(words) == 0 {
		return nil, nil
	}
	switch words[0] {
	case "unicast", "blackhole", "unreachable":
		return words[1:], l.Kind.UnmarshalText([]byte(words[0]))
	case "prohibit", "throw", "local", "broadcast", "anycast", "multicast", "nat":
		return nil, unsupportedKind(words[0])
	}
	return words, nil
}

// takeAttribute reads key, and its value from words if it has one.
func (l *line) takeAttribute(key string, words []string) (rest []string, err error) {
	switch {
	case key == "onlink":
		l.OnLink = true
		return words, nil
	case slices.Contains(ignoredFlags, key):
		return words, nil
	case key != "via" && key != "dev" && key != "metric" && !slices.Contains(ignoredKeys, key):
		return nil, fmt.Errorf("%q is not supported: after the prefix, write 'via ADDRESS', 'dev PORT' or both", key)
	case key == "via" && len(words) > 0 && (words[0] == "inet" || words[0] == "inet6"):
		words = words[1:]
	}
	if len(words) == 0 {
		return nil, fmt.Errorf("nothing follows %s: give its value", key)
	}
	return words[1:], l.set(key, words[0])
}

func (l *line) set(key, value string) (err error) {
	if key == "via" && l.Via.IsValid() || key == "dev" && l.Port != "" {
		return fmt.Errorf("%s is given twice, and multipath routes are not supported: keep one", key)
	}
	switch key {
	case "via":
		if l.Via, err = netip.ParseAddr(value); err != nil {
			return fmt.Errorf("next hop %q is not an address: write one like 192.0.2.1 or 2001:db8::1", value)
		}
	case "dev":
		l.Port = value
	case "metric":
		metric, err := strconv.ParseUint(value, 10, 32)
		if err != nil {
			return fmt.Errorf("metric %q is not valid: use a whole number from 0 to 4294967295", value)
		}
		l.metric = uint32(metric)
	case "pref": // only `ip -6 route` prints it
		l.ipv6 = true
	case "src":
		l.ipv6 = l.ipv6 || strings.Contains(value, ":")
	}
	return nil
}
