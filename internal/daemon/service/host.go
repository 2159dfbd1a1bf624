package service

import (
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"go.uber.org/zap"
)

// A host is the kernel that a router shares interfaces with. It may see the same frames.
type host struct {
	addresses []netip.Addr
	sysctls   string // the directory of the net.* settings
}

// thisHost leaves out what it cannot read, which costs only a warning.
func thisHost() host {
	h := host{sysctls: "/proc/sys/net"}
	addresses, _ := net.InterfaceAddrs()
	for _, a := range addresses {
		if prefix, err := netip.ParsePrefix(a.String()); err == nil {
			h.addresses = append(h.addresses, prefix.Addr())
		}
	}
	return h
}

// warnOfKernelConflict warns where the kernel would answer or forward beside the router.
func (h host) warnOfKernelConflict(l *Layout, log *zap.Logger) {
	for _, p := range l.Ports {
		iface := p.Interface()
		if iface == "" {
			continue
		}
		for _, address := range l.Config.Interface(p.Port).Addresses {
			if slices.Contains(h.addresses, address.Addr()) {
				log.Warn("the host has this address too, and may answer for it; remove it with 'ip address del'",
					zap.String("port", p.Port), zap.Stringer("address", address.Addr()))
			}
		}
		// IPv4 forwards by the interface of arrival, and IPv6 on all or none.
		for _, setting := range []string{"ipv4/conf/" + iface + "/forwarding", "ipv6/conf/all/forwarding"} {
			if h.isOn(setting) {
				log.Warn("the host has IP forwarding on, and may forward or reject the same packets; turn it off",
					zap.String("port", p.Port), zap.String("remedy", "sysctl -w net/"+setting+"=0"))
			}
		}
	}
}

func (h host) isOn(setting string) bool {
	value, err := os.ReadFile(filepath.Join(h.sysctls, setting))
	return err == nil && strings.TrimSpace(string(value)) != "0"
}
