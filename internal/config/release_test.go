package config

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
)

// The listing has every value that the release itself read from the file.
func TestReleasedFileOpensWhole(t *testing.T) {
	c, err := Load("testdata/release-4bcdcf7.toml")
	if err != nil {
		t.Fatal(err)
	}
	listing, err := os.ReadFile("testdata/release-4bcdcf7.values")
	if err != nil {
		t.Fatal(err)
	}
	want := slices.Sorted(strings.Lines(string(listing)))
	var got []string
	for at, value := range c.values {
		got = append(got, fmt.Sprintf("%s=%s\n", at, value))
	}
	if slices.Sort(got); !slices.Equal(got, want) {
		t.Errorf("got:\n%s\nwant:\n%s", strings.Join(got, ""), listing)
	}
	if got, want := c.Ports(), []string{"lan", "wan"}; !slices.Equal(got, want) {
		t.Errorf("the ports are %q, want %q", got, want)
	}
}

// The release had no limit on ports.
func TestAPortForEveryVLANOpens(t *testing.T) {
	const vlans = 4094
	var text strings.Builder
	for id := 1; id <= vlans; id++ {
		fmt.Fprintf(&text, "port.v%d.device = 'eth0.%[1]d'\n", id)
	}
	c, _, err := parseFile("f", []byte(text.String()))
	if err != nil {
		t.Fatal(err)
	}
	if n, last := len(c.Ports()), c.Device("v4094"); n != vlans || last != "eth0.4094" {
		t.Errorf("got %d ports, and %q for the last", n, last)
	}
}
