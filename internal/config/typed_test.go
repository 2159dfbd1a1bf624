package config

import (
	"encoding/binary"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"
)

const tidy = `aqm = "red" # it's “early”
ecn = false
limit = 1200
rem.gamma = 0.001
rem.interval = "500us"
ddred.window = 20
[port."Wän"]
device = "a#b = “c”"
rate = "1500mbit"
`

func inUTF16(order binary.AppendByteOrder, text string) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func TestFormsGiveTheCleanResult(t *testing.T) {
	want, err := Load(writeFile(t, tidy))
	if err != nil {
		t.Fatal(err)
	}
	files := []string{
		"\ufeff" + tidy, "# caf\xe9\n" + tidy,
		inUTF16(binary.LittleEndian, "\ufeff"+tidy), inUTF16(binary.BigEndian, "\ufeff"+tidy),
		inUTF16(binary.LittleEndian, tidy), inUTF16(binary.BigEndian, tidy),
	}
	for from, forms := range map[string][]string{
		"\n":         {"\r\n", "\r"},
		"rem.gamma":  {"REM.Gamma"},
		"[port":      {"[PORT"},
		"rate =":     {"Rate\u00a0=\u00a0"},
		`"red"`:      {`"RED"`, "red", "“red”", "‘red’", "„red“"},
		"false":      {"False", `"false"`, "OFF"},
		"1200":       {`"1200"`, "1.2e3", "1200 pkts"},
		"0.001":      {"1e-3", `"1E-3"`, ".001"},
		"= 20":       {"= 20.0", "= '2e1'"},
		`"500us"`:    {`"500µs"`, "500 μs", "0.5MS"},
		`"1500mbit"`: {`"1500Mbit"`, `"1500 Mbit/s"`, "\"1500\u00a0Mbit\"", `"1.5G"`, "1500mbit", "1.5 Gbit/s # fast", `"1.5G”`},
	} {
		for _, form := range forms {
			files = append(files, strings.ReplaceAll(tidy, from, form))
		}
	}
	for _, text := range files {
		if got, err := Load(writeFile(t, text)); err != nil || !reflect.DeepEqual(got.values, want.values) || !reflect.DeepEqual(got.ports, want.ports) {
			t.Errorf("%q gives %v, %v; want %v", text, got, err, want)
		}
	}
	got, err := want.With(Assignment{"PORT.Wän.Rate", "“1.5 Gbit/s”"}, Assignment{"ECN", `"False"`})
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("assignments give %v, %v; want %v", got, err, want)
	}
}

func TestDoubtfulFormsNameTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"rate = 100mbps":         "write 100mbit for bits or 800mbit for bytes",
		"rate = '100 MB/s'":      "ambiguous",
		"rate = '1,5gbit'":       `write "1.5gbit"`,
		"\r\rrem.gamma = 0,001":  `f.toml:3: rem.gamma: "0,001" has a separator among its digits; write "0.001"`,
		"limit = 1,000":          `ambiguous (a comma marks thousands or decimals); write "1000" or "1"`,
		"buffers = 65 536":       `write "65536"`,
		"ecn = true\nECN = true": `f.toml:2: "ecn" is already set on line 1`,
		"delay = 5\xb5s":         "f.toml:1: the file is not UTF-8",
		"\xff\xfe\x00\x00a":      "not UTF-8 or UTF-16",
	} {
		_, err := Load(writeFile(t, text))
		wantError(t, err, want)
	}
}

func TestEmptyPortTableNamesAPort(t *testing.T) {
	c, err := Load(writeFile(t, "port.a = {}\n[port.x]"))
	if err != nil || !slices.Equal(c.Ports(), []string{"a", "x"}) {
		t.Fatalf("got %v, %v", c, err)
	}
	_, err = c.WithPorts("a", "b")
	wantError(t, err, `[port.x]: no port is named "x"`)
}
