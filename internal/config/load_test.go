package config

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/remfwd/remfwd/internal/units"
)

const example = `aqm = "pi"
limit = 1_200
cores = [2, "4-5"]
rem = { gamma = 2e-3 }

[port.wan]
device = "dpdk:0000:3b:00.1"
rate = "9500mbit"

[port."my lan"]
device = "eth0"
`

const scenario = `seed = 0x10
[[link]]
between = ["a", "b"]
[link.rem]
gamma = 1_0.5
[[link]]
rate = "1gbit"
[other]
on = true
`

func writeFile(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "f.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestLoad(t *testing.T) {
	c, err := Load(writeFile(t, "\ufeff"+example), Assignment{"aqm", "red"})
	if err != nil {
		t.Fatal(err)
	}
	wan := c.Settings("wan")
	if wan.AQM != "red" || wan.Rate != 9500*units.Mbit || wan.Limit != units.Packets(1200) || c.Settings("my lan").Rate != 0 {
		t.Errorf("wan: %+v", wan)
	}
	if !slices.Equal(c.Ports(), []string{"wan", "my lan"}) || !slices.Equal(c.Process().Cores, []int{2, 4, 5}) {
		t.Errorf("ports %q, cores %v", c.Ports(), c.Process().Cores)
	}
}

func TestLoadNamesTheLine(t *testing.T) {
	for text, want := range map[string]string{
		"\n[rem]\ngama = 1":                      `f.toml:3: unknown key "rem.gama"`,
		"\nrate = '100mbit":                      "f.toml:2: ",
		"ecn = true\necn = false":                "f.toml:2: ",
		"rem.phi = 2\n'rem.phi' = 3":             `f.toml:2: "rem.phi" is already set on line 1`,
		"red.max = 50\n[port.a]\nred.min = 60":   "f.toml:3: port a: red.min",
		"[[port]]\ndevice = 'eth0'":              "f.toml:1: a configuration has no [[...]]",
		"eal = ['-m', '512']":                    "f.toml:1: eal takes one value",
		"cores = [[1]]":                          "nested",
		"[port.a]\ndevice = 'eth0'\ncores = '1'": "f.toml:3: cores belongs to the whole process",
	} {
		_, err := Load(writeFile(t, text))
		wantError(t, err, want)
	}
	_, err := Load(filepath.Join(t.TempDir(), "missing"))
	wantError(t, err, "no such file")
	_, err = Load(writeFile(t, strings.Repeat("\n", maxFileSize+1)))
	wantError(t, err, "larger than")
}

func TestParseTOML(t *testing.T) {
	entries, err := ParseTOML("s", []byte(scenario))
	var got []string
	for _, e := range entries {
		got = append(got, fmt.Sprintf("%d %s[%d] %s=%s", e.Line, e.Table, e.Index, e.Key, e.Value))
	}
	want := []string{"1 [0] seed=16", "2 link[0] =", "3 link[0] between=a,b", "5 link[0] rem.gamma=10.5", "6 link[1] =", "7 link[1] rate=1gbit", "9 [0] other.on=true"}
	if !slices.Equal(got, want) || err != nil {
		t.Errorf("got %q, %v\nwant %q", got, err, want)
	}
}

func FuzzParseTOML(f *testing.F) {
	f.Add(example)
	f.Add(scenario)
	f.Add("\r0=0") // a lone CR ends a line too
	f.Add("'' = {a = [], b = 1979-05-27}")
	f.Fuzz(func(t *testing.T, text string) {
		entries, err := ParseTOML("f", []byte(text))
		if err != nil {
			return
		}
		c, line := Default(), 1
		for _, e := range entries {
			if e.Line < line || e.Line > 1+strings.Count(text, "\n")+strings.Count(text, "\r") {
				t.Fatalf("%q is on line %d, after line %d", e.Key, e.Line, line)
			}
			line = e.Line
			if c.setEntry(e) != nil {
				return
			}
		}
		if c.check() == nil {
			wantRoundTrip(t, c)
		}
	})
}
