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
