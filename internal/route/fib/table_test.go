package fib

import (
	"encoding/json"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

var addr, prefix = netip.MustParseAddr, netip.MustParsePrefix

func link(name string, addresses ...string) Link {
	l := Link{Name: name, Interface: "eth-" + name}
	for _, address := range addresses {
		l.Addresses = append(l.Addresses, prefix(address))
	}
	return l
}

func twoPorts(t rapid.TB) *Table {
	table, err := New([]Link{
		link("a", "198.18.0.1/24", "2001:db8:a::1/64", "fe80::1/64"),
		link("b", "198.19.0.1/24", "2001:db8:b::1/64", "fe80::1/64", "192.0.2.0/31", "192.0.2.9/32"),
	})
	must(t, err)
	return table
}

func must(t rapid.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func with(table *Table, text string) (*Table, error) {
	r, err := Parse(text)
	if err != nil {
		return nil, err
	}
	return table.Add(r)
}

func wantError(t *testing.T, input any, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%v: got %v, want an error with %q", input, err, want)
	}
}

func TestOwnAddressesAreFoundButNotListed(t *testing.T) {
	table := twoPorts(t)
	for address, want := range map[string]NextHop{
		"198.18.0.1": {Kind: Local}, "198.18.0.2": {}, "198.19.0.255": {Kind: Broadcast, Port: 1},
		"2001:db8:b::1": {Kind: Local, Port: 1}, "2001:db8:b::2": {Port: 1}, "2001:db8:b::": {Kind: Anycast, Port: 1},
		"192.0.2.0": {Kind: Local, Port: 1}, "192.0.2.1": {Port: 1}, "192.0.2.9": {Kind: Local, Port: 1},
	} {
		if got := table.Lookup(addr(address)); got == nil || *got != want {
			t.Errorf("%s: got %v, want %v", address, got, want)
		}
	}
	if listed := slices.Collect(table.All()); len(listed) != 5 || table.Len() != 5 {
		t.Errorf("Len is %d and the routes are %v, want the 5 subnets", table.Len(), listed)
	}
	host := addr("198.18.0.2")
	if n := testing.AllocsPerRun(10, func() { table.Lookup(host) }); n != 0 {
		t.Errorf("a lookup allocates %v times", n)
	}
}

func TestBadAddressesAreRefused(t *testing.T) {
	for want, links := range map[string][]Link{
		"already on port a":        {link("a", "10.0.0.1/24"), link("b", "10.0.0.1/32")},
		"give each address once":   {link("a", "fe80::1/64", "fe80::1/64")},
		"overlaps 10.0.0.1/8 on":   {link("a", "10.0.0.1/8"), link("b", "10.1.0.1/24")},
		"such as 10.0.0.1/24":      {link("a", "10.0.0.0/24")},
		"such as 10.0.0.1/30":      {link("a", "10.0.0.3/30")},
		"the other's broadcast":    {link("a", "10.0.0.255/16", "10.0.0.1/24")},
		"127.0.0.1/8 cannot":       {link("a", "127.0.0.1/8")},
		"ff02::1/64 cannot":        {link("a", "ff02::1/64")},
		"give the subnet's length": {link("a", "10.0.0.1/0")},
	} {
		_, err := New(links)
		wantError(t, links, err, want)
	}
}

func TestBadChangesAreRefused(t *testing.T) {
	table, err := with(twoPorts(t), "10.0.0.0/8 via 198.19.0.2")
	must(t, err)
	for text, want := range map[string]string{
		"":                                       "no prefix",
		"10.1.2.3/16 via 198.19.0.2":             "host bits set: write 10.1.0.0/16",
		"10.1.0.0/33 dev a":                      "is not a prefix",
		"::ffff:10.1.0.0/112 dev a":              "write it as IPv4",
		"224.0.0.0/8 dev a":                      "never forwarded",
		"default":                                "no next hop",
		"default via":                            "nothing follows via",
		"default via gateway":                    "is not an address",
		"default via 10.0.0.1":                   "on no connected subnet",
		"default via 224.0.0.1 dev a onlink":     "not a unicast address",
		"default via 198.19.0.1":                 "port b's own address",
		"default via 198.19.0.255":               "port b's broadcast address",
		"default via fe80::1 dev b":              "port b's own address",
		"default via fe80::2":                    "add dev and one of a, b",
		"default via fe80::2%a":                  "write 'via fe80::2 dev PORT'",
		"default via 10.0.0.1 onlink":            "add dev",
		"default via 198.19.0.2 dev a":           "is on port b, not a",
		"default dev c":                          `no port "c": after dev, name one of a, b`,
		"default dev a metric -1":                "whole number",
		"default dev a table 7":                  `"table" is not supported`,
		"default dev a mtu 1400":                 `"mtu" is not supported`,
		"default nexthop via 198.19.0.2":         "multipath",
		"default via 198.19.0.2 via 198.18.0.2":  "multipath",
		"10.1.0.0/16 via inet6 2001:db8:a::2":    "use an IPv4 next hop",
		"2001:db8:c::/48 via 198.19.0.2":         "use an IPv6 next hop",
		"10.0.0.0/8 via 198.18.0.2":              `already has the route "10.0.0.0/8 via 198.19.0.2 dev b"`,
		"198.18.0.0/24 via 198.19.0.2":           "connected to port a",
		"198.18.0.1 via 198.19.0.2":              "local address of port a",
		"blackhole 10.1.0.0/16 via 198.19.0.2":   "have no next hop",
		"prohibit 10.1.0.0/16":                   "prohibit routes are not supported",
		"default from 2001:db8::/32 via fe80::2": `"from" is not supported`,
	} {
		_, err := with(table, text)
		wantError(t, text, err, want)
	}
	for text, want := range map[string]string{
		"198.18.0.0/24": "port.a.addresses", "198.19.0.1/32": "port.b.addresses",
		"10.0.0.0/9": "no route for 10.0.0.0/9", "10.0.0.1/8": "write 10.0.0.0/8",
	} {
		_, err := table.Delete(prefix(text))
		wantError(t, text, err, want)
	}
}

func TestRouteAsJSON(t *testing.T) {
	const want = `{"prefix":"10.0.0.0/8","kind":"blackhole","origin":"static"}`
	r, err := Parse("blackhole 10.0.0.0/8")
	must(t, err)
	text, err := json.Marshal(r)
	must(t, err)
	var back Route
	must(t, json.Unmarshal(text, &back))
	if string(text) != want || back != r {
		t.Errorf("got %s, which reads back as %v; want %s", text, back, want)
	}
}

// A model is a table that is searched from end to end.
type model map[netip.Prefix]NextHop

func (m model) lookup(a netip.Addr) (hop NextHop, found bool) {
	longest := -1
	for p, candidate := range m {
		if p.Bits() > longest && p.Contains(a) {
			longest, hop = p.Bits(), candidate
		}
	}
	return hop, longest >= 0
}

// nearby draws from few byte values, so that prefixes nest and addresses hit them.
var nearby = rapid.Custom(func(t *rapid.T) netip.Addr {
	n := rapid.SampledFrom([]int{4, 16}).Draw(t, "length")
	a, _ := netip.AddrFromSlice(rapid.SliceOfN(rapid.SampledFrom([]byte{10, 11, 64, 130}), n, n).Draw(t, "bytes"))
	return a
})

// grow draws routes that m lacks, and adds them to it.
func (m model) grow(t *rapid.T) (routes []Route) {
	for range rapid.SampledFrom([]int{1, 20, 3 * fewRoutes}).Draw(t, "routes") {
		a := nearby.Draw(t, "address")
		r := Route{Prefix: netip.PrefixFrom(a, a.BitLen()-rapid.IntRange(0, a.BitLen()).Draw(t, "host bits")).Masked()}
		if _, taken := m[r.Prefix]; taken {
			continue
		}
		hop := NextHop{Kind: rapid.SampledFrom([]Kind{Unicast, Unicast, Blackhole, Unreachable}).Draw(t, "kind")}
		if hop.Kind == Unicast {
			hop.Port = rapid.IntRange(0, 1).Draw(t, "port")
			hop.Via = addr(map[bool][]string{
				true: {"198.18.0.2", "198.19.0.2"}, false: {"2001:db8:a::2", "2001:db8:b::2"}}[a.Is4()][hop.Port])
		}
		r.Kind, r.Via, m[r.Prefix] = hop.Kind, hop.Via, hop
		routes = append(routes, r)
	}
	return routes
}

// Every snapshot is checked at the end, so a change that leaks into an older one fails too.
func TestLookupsAgreeWithALinearSearch(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		table, m := twoPorts(t), model{}
		connected := table.Len()
		snapshots := map[*Table]model{table: {}}
		for range 3 {
			routes := m.grow(t)
			_, err := table.Add(append(slices.Clip(routes), Route{})...)
			if err == nil {
				t.Fatal("a route with no prefix was added")
			}
			table, err = table.Add(routes...)
			must(t, err)
			snapshots[table] = maps.Clone(m)
			for _, r := range routes[:len(routes)/3] {
				table, err = table.Delete(r.Prefix)
				must(t, err)
				delete(m, r.Prefix)
			}
			snapshots[table] = maps.Clone(m)
		}
		probes := rapid.SliceOfN(nearby, 30, 30).Draw(t, "probes")
		for table, m := range snapshots {
			if table.Len() != connected+len(m) {
				t.Fatalf("%d routes, want %d", table.Len(), connected+len(m))
			}
			for _, a := range probes {
				want, found := m.lookup(a)
				if got := table.Lookup(a); (got != nil) != found || found && *got != want {
					t.Fatalf("%s: got %v, want %v (found: %v)", a, got, want, found)
				}
			}
		}
	})
}

func TestAnotherMachineMayHaveTheAnycastAddress(t *testing.T) {
	anycast := addr("2001:db8:b::")
	before := twoPorts(t)
	table, err := before.Add(
		Route{Prefix: netip.MustParsePrefix("::/0"), Via: anycast}, Route{Prefix: hostPrefix(anycast), Via: addr("2001:db8:b::2")})
	if err != nil {
		t.Fatal(err)
	}
	if got := table.Lookup(anycast); got.Kind != Unicast || table.Len() != before.Len()+2 {
		t.Errorf("found %v among %d routes", got, table.Len())
	}
}
