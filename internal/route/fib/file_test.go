package fib

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

const kernelRoutes = `# ip route
default via 198.18.0.2 dev eth-a proto dhcp src 198.18.0.1 metric 600
default via 198.19.0.2 dev eth-b proto static metric 100
default via 198.18.0.3 dev a metric 700
10.1.2.3 via 203.0.113.1 dev b onlink linkdown  # a host
10.2.0.0/16 dev a scope link
blackhole 10.3.0.0/16 proto bird
198.18.0.0/24 dev enp3s0 proto kernel scope link src 198.18.0.1

# ip -6 route
::1 dev lo proto kernel metric 256 pref medium
2001:db8:b::/64 dev eth-b proto kernel metric 256 pref medium
unreachable 2001:db8:c::/48 dev lo metric 1024 error -113 pref medium
2001:db8:d::/48 via fe80::2 dev b proto ra metric 1024 expires 1798sec hoplimit 64 pref high
fe80::/64 dev eth-a proto kernel metric 256 pref medium
default dev a metric 1024 pref medium
`

func TestFileAsTheKernelPrintsIt(t *testing.T) {
	path := filepath.Join(t.TempDir(), "routes")
	_, err := twoPorts(t).AddFile(path)
	wantError(t, path, err, "no such file")
	must(t, os.WriteFile(path, []byte(kernelRoutes), 0o600))
	table, err := twoPorts(t).AddFile(path)
	must(t, err)
	got := fileRoutes(table)
	want := []string{
		"default via 198.19.0.2 dev b",
		"10.1.2.3/32 via 203.0.113.1 dev b onlink",
		"10.2.0.0/16 dev a",
		"blackhole 10.3.0.0/16",
		"::/0 dev a",
		"unreachable 2001:db8:c::/48",
		"2001:db8:d::/48 via fe80::2 dev b",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q\nwant %q", got, want)
	}
}

func TestFileErrorsGiveTheLine(t *testing.T) {
	for want, text := range map[string]string{
		"f:2: multipath":                 "\ndefault proto static\n\tnexthop via 198.18.0.2 dev a weight 1\n",
		"f:1: no next hop":               "default\n10.0.0.0/8 dev a\n",
		"f:2: 10.0.0.0/8 already has":    "10.0.0.0/8 dev a\r\n10.0.0.0/8 dev b\r\n",
		"f:1: 198.18.0.0/24 is connecte": "198.18.0.0/24 dev b proto kernel",
		`f:1: there is no port "br0"`:    "172.17.0.0/16 dev br0 proto kernel scope link",
		"f:3: no next hop":               "# office\r10.0.0.0/8 dev a\rdefault\r",
		"not UTF-8 or UTF-16":            "1\x000\x00.",
		"one route to a line":            strings.Repeat("x", 1<<17),
	} {
		_, err := twoPorts(t).addLines("f", strings.NewReader(text))
		wantError(t, want, err, want)
	}
}

func fileRoutes(table *Table) (routes []string) {
	for r := range table.All() {
		if r.Origin == File {
			routes = append(routes, r.String())
		}
	}
	return routes
}

func TestFileFormsGiveTheSameRoutes(t *testing.T) {
	const plain = "# office\n10.0.0.0/8 via 198.19.0.2\nblackhole 10.3.0.0/16\n"
	crlf := strings.ReplaceAll(plain, "\n", "\r\n")
	powerShell, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(crlf)
	must(t, err)
	want := []string{"10.0.0.0/8 via 198.19.0.2 dev b", "blackhole 10.3.0.0/16"}
	for name, text := range map[string]string{
		"CR":                    strings.ReplaceAll(plain, "\n", "\r"),
		"CR, and then LF":       strings.Replace(plain, "\n", "\r", 2),
		"byte-order mark":       "\ufeff" + strings.TrimPrefix(plain, "# office\n"),
		"DOS":                   crlf + "\x1a",
		"UTF-16":                powerShell,
		"Latin-1 comment":       "# caf\xe9\n" + plain,
		"stray CR in a route":   strings.Replace(plain, " via", "\rvia", 1),
		"stray CR in a comment": "# first\rfloor\n" + plain,
	} {
		if table, err := twoPorts(t).addLines("f", strings.NewReader(text)); err != nil {
			t.Errorf("%s: %v", name, err)
		} else if got := fileRoutes(table); !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}

// Whatever is accepted must list as text that gives the same table again.
func FuzzFile(f *testing.F) {
	f.Add(kernelRoutes)
	f.Add("default\n nexthop via inet6 fe80::1%a")
	f.Add("unreachable default dev lo src ::1")
	empty := twoPorts(f)
	f.Fuzz(func(t *testing.T, text string) {
		table, err := empty.addLines("f", strings.NewReader(text))
		if err != nil {
			if strings.Contains(err.Error(), "\n") {
				t.Fatalf("the error takes several lines: %q", err)
			}
			return
		}
		var listing strings.Builder
		for r := range table.All() {
			listing.WriteString(r.String() + "\n")
		}
		again, err := empty.addLines("listing", strings.NewReader(listing.String()))
		must(t, err)
		if got, want := slices.Collect(again.All()), slices.Collect(table.All()); !slices.Equal(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}
