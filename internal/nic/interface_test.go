package nic

import (
	"errors"
	"strings"
	"testing"

	"github.com/remfwd/remfwd/internal/nic/afxdp"
)

func TestKindsAreChosen(t *testing.T) {
	probe := func(name string) (*afxdp.Interface, error) {
		switch name {
		case "taken":
			return nil, errors.New("a program is attached")
		case "veth":
			return &afxdp.Interface{Caveat: "it hides tags"}, nil
		}
		return &afxdp.Interface{}, nil
	}
	for _, tc := range []struct {
		device     string
		besideDPDK bool
		want       string
	}{
		{"nic", false, "xdp: the driver supports it"},
		{"veth", false, "packet: it hides tags"},
		{"taken", false, "packet: a program is attached"},
		{"nic", true, "packet: AF_XDP cannot use"},
		{"packet:nic", false, "packet: it was asked for"},
		{"xdp:veth", false, "xdp: it was asked for"},
		{"xdp:taken", false, "error: a program is attached"},
		{"xdp:nic", true, "error: AF_XDP cannot use"},
	} {
		spec, err := ParseSpec("p0", tc.device)
		if err != nil {
			t.Fatal(err)
		}
		c, err := chooseKind(spec, tc.besideDPDK, probe)
		got := "packet: " + c.why
		if err != nil {
			got = "error: " + err.Error()
		} else if c.xdp != nil {
			got = "xdp: " + c.why
		}
		if !strings.HasPrefix(got, tc.want) {
			t.Errorf("%s, beside DPDK %t: got %q, want %q", tc.device, tc.besideDPDK, got, tc.want)
		}
	}
}
