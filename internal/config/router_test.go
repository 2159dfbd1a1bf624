package config

import (
	"net/netip"
	"reflect"
	"testing"

	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/route"
)

func TestRouterKeysReachTheirFields(t *testing.T) {
	c, err := Load(writeFile(t, `mode = "router"
routes = ["default  via 192.0.2.2", "blackhole 10.0.0.0/8"]
route_file = "more"
mtu = 9000
ddred.option = "strip"
[port.a]
addresses = ["192.0.2.1/24", "2001:DB8::1/64"]
mac = "02-00-00-00-00-0A"
mtu = 1400
neighbors = ["192.0.2.2 = 02:00:00:00:00:02"]
ddred.option = "write"
`))
	if err != nil {
		t.Fatal(err)
	}
	for port, want := range map[string]Interface{
		"a": {
			Addresses: []netip.Prefix{netip.MustParsePrefix("192.0.2.1/24"), netip.MustParsePrefix("2001:db8::1/64")},
			MAC:       packet.MAC{2, 5: 10}, MTU: 1400, DistanceOption: route.WriteOption,
			Neighbors: []Neighbor{{netip.MustParseAddr("192.0.2.2"), packet.MAC{2, 5: 2}}},
		},
		"b": {MTU: 9000, DistanceOption: route.StripOption},
	} {
		if got := c.Interface(port); !reflect.DeepEqual(got, want) {
			t.Errorf("port %s\n got %+v\nwant %+v", port, got, want)
		}
	}
	if r := c.Routing(); r.Mode != Router || r.RouteFile != "more" || len(r.Routes) != 2 || r.Routes[0].String() != "default via 192.0.2.2" {
		t.Errorf("routing is %+v", r)
	}
	wantRoundTrip(t, c)
}

func TestRouterRefusals(t *testing.T) {
	for pairs, want := range map[string]string{
		"port.a.addresses=192.0.2.1/24": "port.a.addresses is only for a router",
		"port.a.mtu=1400":               "port.a.mtu is only for a router",
		"ddred.option=write":            "ddred.option is only for a router",
		"route_file=f":                  "route_file is only for a router",

		"mode=router port.a.addresses=192.0.2.1":                   "is not ADDRESS/LENGTH",
		"mode=router port.a.mac=01:00:5e:00:00:01":                 "not the address of one host",
		"mode=router port.a.mac=02:00:00:00:00:00:00:01":           "is not a MAC address",
		"mode=router port.a.neighbors=192.0.2.2":                   "ADDRESS=MAC",
		"mode=router port.a.neighbors=224.0.0.1=02:00:00:00:00:01": "ADDRESS=MAC",
		"mode=router routes=10.0.0.0/33":                           "is not a prefix",
	} {
		_, err := with(Default(), pairs)
		wantError(t, err, want)
	}
	_, err := Load(writeFile(t, "rate = \"1gbit\"\n[port.a]\naddresses = \"192.0.2.1/24\"\n"))
	wantError(t, err, ":3: port.a.addresses is only for a router")
}
