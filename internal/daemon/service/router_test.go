package service

import (
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/packet"
)

// planRouter plans a router with one port, a, which is never opened.
func planRouter(t *testing.T, device string, settings ...string) *Layout {
	t.Helper()
	var changes []config.Assignment
	for _, s := range append([]string{"mode=router", "port.a.addresses=192.0.2.1/24"}, settings...) {
		key, value, _ := strings.Cut(s, "=")
		changes = append(changes, config.Assignment{Key: key, Value: value})
	}
	c, err := config.Default().With(changes...)
	if err != nil {
		t.Fatal(err)
	}
	l, err := Plan(c, []string{"a=" + device})
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func write(t *testing.T, path, text string) {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
}

func TestTableHasEverySourceOfRoutes(t *testing.T) {
	file := filepath.Join(t.TempDir(), "routes")
	write(t, file, "10.0.0.0/8 via 192.0.2.3 dev none0\n")
	var got []string
	for r := range planRouter(t, "none0", "routes=default via 192.0.2.2", "route_file="+file).table.All() {
		got = append(got, string(r.Origin)+" "+r.String())
	}
	want := []string{"static default via 192.0.2.2 dev a", "file 10.0.0.0/8 via 192.0.2.3 dev a", "connected 192.0.2.0/24 dev a"}
	if !slices.Equal(got, want) {
		t.Errorf("routes are %q, want %q", got, want)
	}
}

func TestMTU(t *testing.T) {
	for _, tc := range []struct {
		device, given            string
		reported, want, warnings int
	}{
		{"none0", "auto", 9000, 9000, 0},
		{"none0", "auto", 0, 1500, 0},
		{"none0", "1400", 1500, 1400, 0},
		{"none0", "9000", 1500, 1500, 1},
		{"dpdk:net_null0", "auto", 9000, 1500, 0},
		{"dpdk:net_null0", "9000", 9000, 9000, 0},
		{"dpdk:net_af_packet0,qpairs=1,iface=none0", "auto", 9000, 9000, 0},
	} {
		core, logs := observer.New(zap.WarnLevel)
		r := router{layout: planRouter(t, tc.device, "port.a.mtu="+tc.given), log: zap.New(core)}
		if got := r.mtu(r.layout.Ports[0], dataplane.DeviceStatus{MTU: tc.reported}); got != tc.want || logs.Len() != tc.warnings {
			t.Errorf("%+v: MTU %d with %d warnings", tc, got, logs.Len())
		}
	}
}

func TestMAC(t *testing.T) {
	choose := func(device packet.MAC, settings ...string) packet.MAC {
		r := router{layout: planRouter(t, "none0", settings...), log: zap.NewNop()}
		return r.describe(r.layout.Ports[0], dataplane.DeviceStatus{MAC: device}).MAC
	}
	device, none := packet.MAC{0, 1, 2, 3, 4, 5}, packet.MAC{}
	if got := choose(device); got != device {
		t.Errorf("auto gave %v, want the device's", got)
	}
	if got := choose(device, "port.a.mac=02:00:00:00:00:07"); got != (packet.MAC{2, 5: 7}) {
		t.Errorf("the key gave %v", got)
	}
	if got := choose(none); got[0]&3 != 2 || got != choose(none) || got == choose(none, "port.a.addresses=192.0.2.9/24") {
		t.Errorf("%v should be local, unicast, stable, and unlike another router's", got)
	}
}

func TestWarnsOfARivalKernel(t *testing.T) {
	h := host{addresses: []netip.Addr{netip.MustParseAddr("192.0.2.1")}, sysctls: t.TempDir()}
	write(t, filepath.Join(h.sysctls, "ipv4/conf/none0/forwarding"), "1\n")
	write(t, filepath.Join(h.sysctls, "ipv6/conf/all/forwarding"), "0\n")
	for device, want := range map[string][2]int{
		"none0": {1, 1}, "none1": {1, 0}, "dpdk:net_af_packet0,iface=none0": {1, 1}, "dpdk:net_null0": {0, 0},
	} {
		core, logs := observer.New(zap.WarnLevel)
		h.warnOfKernelConflict(planRouter(t, device), zap.New(core))
		got := [2]int{logs.FilterMessageSnippet("this address").Len(), logs.FilterMessageSnippet("forwarding on").Len()}
		if got != want {
			t.Errorf("%s: %v warnings of the address and of forwarding, want %v", device, got, want)
		}
	}
}
