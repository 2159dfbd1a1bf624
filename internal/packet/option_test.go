package packet

import (
	"bytes"
	"slices"
	"testing"
)

func ipv4With(options ...byte) []byte {
	header := make([]byte, IPv4Len)
	header[0] = 0x45 + byte(len(options)/4)
	return slices.Concat(header, options)
}

func ipv6With(next byte, extension ...byte) []byte {
	header := make([]byte, IPv6Len)
	header[0], header[ipv6NextHeader] = 0x60, next
	return slices.Concat(header, extension)
}

var optionCases = map[string]struct {
	packet []byte
	found  bool
}{
	"IPv4 alone":                {ipv4With(158, 4, 64, 57), true},
	"IPv4 after others":         {ipv4With(1, 148, 4, 0, 0, 158, 4, 64, 57, 0, 0, 0), true},
	"IPv4 after the end":        {ipv4With(0, 2, 1, 1, 158, 4, 64, 57), false},
	"IPv4 after a length of 0":  {ipv4With(7, 0, 1, 1, 158, 4, 64, 57), false},
	"IPv4 in the payload":       {append(ipv4With(), 158, 4, 64, 57), false},
	"IPv4 cut by the snapshot":  {ipv4With(158, 4, 64, 57)[:23], false},
	"IPv6 hop by hop":           {ipv6With(0, 17, 0, 0x1e, 2, 64, 57, 1, 0), true},
	"IPv6 after padding":        {ipv6With(0, 17, 0, 0, 0, 0x1e, 2, 64, 57), true},
	"IPv6 destination options":  {ipv6With(60, 17, 0, 0x1e, 2, 64, 57, 1, 0), false},
	"IPv6 with another's value": {ipv6With(0, 17, 0, 0x1e, 4, 64, 57, 0, 0), false},
}

func TestDistanceOptionIsFound(t *testing.T) {
	for name, tc := range optionCases {
		got, found := ViewIP(tc.packet).DistanceOption()
		if found != tc.found || found && got != (DistanceOption{64, 57}) {
			t.Errorf("%s: got %+v, %t", name, got, found)
		}
	}
}

func FuzzDistanceOption(f *testing.F) {
	for _, tc := range optionCases {
		f.Add(tc.packet)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		if ip := ViewIP(b); ip != nil {
			if o, found := ip.DistanceOption(); found && !bytes.Contains(b[IPv4Len:], []byte{o.Initial, o.Final}) {
				t.Errorf("%+v is not in % x", o, b)
			}
		}
	})
}
