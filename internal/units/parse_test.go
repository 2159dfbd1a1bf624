package units

import (
	"strings"
	"testing"
	"time"
	"unicode/utf8"
)

func TestParseRate(t *testing.T) {
	for text, want := range map[string]Rate{
		"100mbit": 100e6, "2.5gbit": 2.5e9, " 2.5 GBit ": 2.5e9, "1e3kbit": 1e6, "1tbit": 1e12,
		"9600bit": 9600, ".5kbit": 500, "1.001mbit": 1_001_000, "9223372036854775807bit": 1<<63 - 1,
	} {
		if got, err := ParseRate(text); got != want || err != nil {
			t.Errorf("ParseRate(%q) = %d, %v; want %d", text, got, err, want)
		}
	}
}

func TestParseSize(t *testing.T) {
	for text, want := range map[string]Size{
		"120": Packets(120), "1e3": Packets(1000), "20 packets": Packets(20), "0": Packets(0),
		"2MB": Volume(2e6), "64kib": Volume(65536), "1500B": Volume(1500), "1.1KiB": Volume(1126),
		"50ms": Time(50 * time.Millisecond), "0.1MS": Time(100 * time.Microsecond), "5µs": Time(5000),
	} {
		if got, err := ParseSize(text); got != want || err != nil {
			t.Errorf("ParseSize(%q) = %v, %v; want %v", text, got, err, want)
		}
	}
}

func TestParseDurationAgreesWithGo(t *testing.T) {
	for _, text := range []string{"0", "1ns", "100us", "1.5s", "2m", "1m30s", "1h"} {
		want, _ := time.ParseDuration(text)
		if got, err := ParseDuration(text); got != want || err != nil {
			t.Errorf("ParseDuration(%q) = %v, %v; want %v", text, got, err, want)
		}
	}
}

func TestParseFraction(t *testing.T) {
	for text, want := range map[string]float64{"0.07": 0.07, "7%": 0.07, " 1.1 % ": 0.011, "120%": 1.2, "1e-4%": 1e-6, "0": 0} {
		if got, err := ParseFraction(text); got != want || err != nil {
			t.Errorf("ParseFraction(%q) = %v, %v; want %v", text, got, err, want)
		}
	}
}

func TestClipMessageKeepsPlaceAndRemedy(t *testing.T) {
	for _, unit := range []string{"x", "é", "a b "} {
		got := ClipMessage("f:1: " + strings.Repeat(unit, 100_000) + " is bad; mend it\nsecond")
		if len(got) > 1100 || !utf8.ValidString(got) || !strings.HasPrefix(got, "f:1: ") || !strings.HasSuffix(got, " is bad; mend it\nsecond") {
			t.Errorf("%.2000q", got)
		}
	}
}

func errorOf[T any](_ T, err error) error { return err }

func TestRefusals(t *testing.T) {
	for _, tc := range []struct {
		err  error
		want string
	}{
		{errorOf(ParseRate("100Mbps")), "write 100mbit for bits or 800mbit for bytes"},
		{errorOf(ParseRate("1Gb/s")), "(b and B are written for both bits and bytes); write 1gbit for bits or 8gbit"},
		{errorOf(ParseRate("1 Mbyte/s")), "counts bytes, and a rate counts bits; write 8mbit"},
		{errorOf(ParseRate(strings.Repeat("1", 900_000))), `1" has too many digits`},
		{errorOf(ParseFraction("5%%")), "unknown unit"},
		{errorOf(ParseFraction("-5%")), "negative"},
		{errorOf(ParseFraction("1,5%")), `write "1.5%"`},
		{errorOf(ParseFraction("1e999")), "too large"},
		{errorOf(ParseRate("100")), "has no unit"},
		{errorOf(ParseRate("100MB")), "ambiguous"},
		{errorOf(ParseRate("NaN")), "number"},
		{errorOf(ParseRate("Infgbit")), "number"},
		{errorOf(ParseRate("")), "number"},
		{errorOf(ParseRate("-1mbit")), "negative"},
		{errorOf(ParseRate("9223372036854775808bit")), "too large"},
		{errorOf(ParseRate("1e999gbit")), "too large"},
		{errorOf(ParseRate("1e-99gbit")), "too small"},
		{errorOf(ParseSize("1.5")), "whole"},
		{errorOf(ParseSize("5m")), "unknown unit"},
		{errorOf(ParseSize("1,000")), `write "1000" or "1"`},
		{errorOf(ParseBytes("5ms")), "unknown unit"},
		{errorOf(ParseDuration("5")), "has no unit"},
		{errorOf(ParseDuration("-1m30s")), "negative"},
	} {
		if tc.err == nil || !strings.Contains(tc.err.Error(), tc.want) {
			t.Errorf("got %v, want an error with %q", tc.err, tc.want)
		}
	}
}

func TestString(t *testing.T) {
	for want, got := range map[string]string{
		"100mbit": (100 * Mbit).String(), "2.5gbit": (2500 * Mbit).String(), "0bit": Rate(0).String(),
		"1.000000000001tbit": Rate(1e12 + 1).String(), "1500B": Bytes(1500).String(),
		"64KiB": Bytes(65536).String(), "2MB": Volume(2e6).String(), "120": Packets(120).String(),
		"100us": Time(100 * time.Microsecond).String(), "0s": Time(0).String(), "0B": Volume(0).String(),
	} {
		if got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"2.5gbit", "100mbps", "64KiB", "1e3", "1m30s", "0.1 ms", "-0", "9e18B", "1e9999s"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		roundTrip(t, text, ParseRate, Rate.String)
		roundTrip(t, text, ParseBytes, Bytes.String)
		roundTrip(t, text, ParseSize, Size.String)
		roundTrip(t, text, ParseDuration, FormatDuration)
	})
}

func roundTrip[T comparable](t *testing.T, text string, parse func(string) (T, error), format func(T) string) {
	t.Helper()
	value, err := parse(text)
	if err != nil {
		return
	}
	if again, err := parse(format(value)); again != value || err != nil {
		t.Errorf("%q is written %s, which reads as %v, %v", text, format(value), again, err)
	}
}
