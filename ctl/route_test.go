package main

import (
	"net/netip"
	"testing"

	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/daemon/control"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/route"
	"github.com/remfwd/remfwd/internal/route/fib"
	"github.com/remfwd/remfwd/internal/route/stack"
)

type idleRouter struct{ *route.Router }

func (idleRouter) Configure(*config.Config) {}

func TestRouterCommands(t *testing.T) {
	addresses := []netip.Prefix{netip.MustParsePrefix("192.0.2.1/24")}
	table, err := fib.New([]fib.Link{{Name: "wan", Addresses: addresses}})
	if err != nil {
		t.Fatal(err)
	}
	router := route.New(route.Options{Table: table, Interfaces: []stack.Interface{{
		Name: "wan", MAC: packet.MAC{2, 5: 1}, MTU: 1500, Addresses: addresses,
		Neighbors: map[netip.Addr]packet.MAC{netip.MustParseAddr("192.0.2.2"): {2, 5: 2}},
	}}})
	t.Cleanup(router.Close)
	socket := serve(t, idleRouter{router})
	t.Setenv(control.SocketEnv, socket)
	runSteps(t, socket, []step{
		{"route add 10.0.0.0/8 via 192.0.2.2", 0, ""},
		{"route add blackhole 10.1.0.0/16", 0, ""},
		{"route list", 0, "10.0.0.0/8 via 192.0.2.2 dev wan\nblackhole 10.1.0.0/16\n192.0.2.0/24 dev wan\n"},
		{"route list --json", 0, `[{"prefix":"10.0.0.0/8","via":"192.0.2.2","port":"wan","kind":"unicast","origin":"static"},`},
		{"__completeNoDesc route del 1", 0, "10.0.0.0/8\n10.1.0.0/16\n:4"},
		{"__completeNoDesc route add 10.0.0.0/8 v", 0, "via\n:4"},
		{"__completeNoDesc route add 10.0.0.0/8 dev w", 0, "wan\n:4"},
		{"route add 10.2.0.0/16 via 198.51.100.1", 2, `ctl: route "10.2.0.0/16 via 198.51.100.1": `},
		{"route add", 2, "ctl: no route is given"},
		{"route ad 10.0.0.0/8", 2, "ctl: unknown command"},
		{"route del 10.0.0.0/8", 0, ""},
		{"route del 10.0.0.0/8", 2, "ctl: there is no route for 10.0.0.0/8"},
		{"route del blackhole 10.1.0.0/16", 0, ""},
		{"route", 0, "192.0.2.0/24 dev wan\n"},
		{"neighbors", 0, "PORT  ADDRESS    MAC                STATE   AGE\nwan   192.0.2.2  02:00:00:00:00:02  static"},
		{"neighbors --json", 0, `[{"port":"wan","address":"192.0.2.2"`},
	})
}
