package service

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"net/netip"
	"slices"

	"go.uber.org/zap"

	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/nic"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/route"
	"github.com/remfwd/remfwd/internal/route/stack"
)

const ethernetMTU = 1500

// A router is a route.Router that follows the configuration and the devices.
type router struct {
	*route.Router
	layout *Layout
	log    *zap.Logger
}

func startRouter(l *Layout, devices []dataplane.Device, log *zap.Logger) (*router, error) {
	r := &router{layout: l, log: log}
	o := route.Options{Table: l.table, Workers: len(l.Cores)}
	for i, p := range l.Ports {
		status, err := devices[i].Status()
		if err != nil {
			return nil, fmt.Errorf("port %s: %w", p.Port, err)
		}
		iface := r.describe(p, status)
		log.Info("routing", zap.String("port", p.Port), zap.Stringers("addresses", iface.Addresses),
			zap.Stringer("mac", iface.MAC), zap.Int("mtu", iface.MTU))
		o.Interfaces = append(o.Interfaces, iface)
	}
	log.Info("routes loaded", zap.Int("routes", l.table.Len()))
	r.Router = route.New(o)
	r.Configure(l.Config)
	return r, nil
}

// describe fills in what the configuration leaves to the device.
func (r *router) describe(p nic.Spec, status dataplane.DeviceStatus) stack.Interface {
	given := r.layout.Config.Interface(p.Port)
	iface := stack.Interface{
		Name: p.Port, MAC: cmp.Or(given.MAC, status.MAC, inventMAC(p, given.Addresses)), MTU: r.mtu(p, status),
		Addresses: given.Addresses, Neighbors: map[netip.Addr]packet.MAC{},
	}
	for _, n := range given.Neighbors {
		iface.Neighbors[n.Address] = n.MAC
	}
	return iface
}

// inventMAC returns a locally administered address. It is the same at every
// start, so that the neighbours' caches stay true, and differs between routers.
func inventMAC(p nic.Spec, addresses []netip.Prefix) packet.MAC {
	sum := sha256.Sum256(fmt.Append(nil, p.Port, addresses))
	return packet.MAC{0x02, sum[0], sum[1], sum[2], sum[3], sum[4]}
}

// mtu returns a port's MTU, and warns if the device makes it too small.
func (r *router) mtu(p nic.Spec, status dataplane.DeviceStatus) int {
	given := r.layout.Config.Interface(p.Port)
	mtu := cmp.Or(given.MTU, ethernetMTU)
	switch {
	case status.MTU == 0:
	case given.MTU > status.MTU:
		r.log.Warn("the device's MTU is below the port's mtu, and is used instead; raise it and restart",
			zap.String("port", p.Port), zap.Int("device_mtu", status.MTU), zap.Int("mtu", given.MTU))
		mtu = status.MTU
	case given.MTU == 0 && p.Interface() != "":
		mtu = status.MTU
	default: // DPDK's devices are all set up for the widest port, whatever their own links carry
		mtu = min(mtu, status.MTU)
	}
	if mtu < leastIPv6MTU && slices.ContainsFunc(given.Addresses, isIPv6) {
		r.log.Warn("the MTU is too small for IPv6; raise the device's to 1280", zap.String("port", p.Port), zap.Int("mtu", mtu))
	}
	return mtu
}

// linkChanged passes on a device's new MTU, and announces the router on a link that is up.
func (r *router) linkChanged(port string, status dataplane.DeviceStatus) {
	i := slices.Index(r.layout.Config.Ports(), port)
	r.SetMTU(i, r.mtu(r.layout.Ports[i], status))
	if status.Up {
		r.Announce(i)
	}
}

// Configure puts in force the router's keys that may change while packets flow.
func (r *router) Configure(c *config.Config) {
	for i, p := range r.layout.Ports {
		r.SetDistanceOption(i, c.Interface(p.Port).DistanceOption)
	}
}
