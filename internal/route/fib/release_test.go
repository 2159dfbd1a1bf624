package fib

import (
	"slices"
	"strings"
	"testing"
)

func TestReleasedFileOpensWhole(t *testing.T) {
	table, err := twoPorts(t).AddFile("testdata/release-4bcdcf7.txt")
	must(t, err)
	want := []string{
		"default via 198.19.0.2 dev b",
		"10.1.2.3/32 via 203.0.113.1 dev b onlink",
		"10.2.0.0/16 dev a",
		"blackhole 10.3.0.0/16",
		"10.4.0.0/16 via 198.18.0.9 dev a",
		"10.5.0.0/16 via 198.19.0.3 dev b",
		"default via 2001:db8:a::2 dev a",
		"unreachable 2001:db8:c::/48",
		"2001:db8:d::/48 via fe80::2 dev b",
	}
	if got := fileRoutes(table); !slices.Equal(got, want) {
		t.Errorf("got %q\nwant %q", got, want)
	}
}

// The release did not answer anycast, so a file could give that address to a neighbour.
func TestFileKeepsARouteToTheAnycastAddress(t *testing.T) {
	for _, route := range []string{
		"2001:db8:a::/128 dev a", "2001:db8:a::/128 dev b", "2001:db8:a::/128 via 2001:db8:a::2 dev a", "blackhole 2001:db8:a::/128",
	} {
		table, err := twoPorts(t).addLines("f", strings.NewReader(route))
		must(t, err)
		if got := fileRoutes(table); !slices.Equal(got, []string{route}) {
			t.Errorf("%q gave %q", route, got)
		}
		if got := table.Lookup(addr("2001:db8:a::")); got.Kind == Anycast {
			t.Errorf("after %q, the router still takes the address", route)
		}
	}
}
