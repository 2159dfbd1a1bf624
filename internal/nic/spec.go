package nic

import (
	"fmt"
	"regexp"
	"strings"
)

// A Kind is a way to reach a device.
type Kind string

// The kinds, named as they are written before the colon.
const (
	Auto   Kind = "" // a bare interface name
	XDP    Kind = "xdp"
	Packet Kind = "packet"
	DPDK   Kind = "dpdk"
)

// A Spec names a port's device.
type Spec struct {
	Port   string
	Kind   Kind
	Device string // without the kind
}

// SplitName splits an argument of the form [NAME=]DEVICE. An '=' after a ':'
// or a ',' belongs to the device's own arguments.
func SplitName(arg string) (name, device string, named bool) {
	if name, device, named = strings.Cut(arg, "="); named && !strings.ContainsAny(name, ":,") {
		return name, device, true
	}
	return "", arg, false
}

var looksLikeDPDK = regexp.MustCompile(`^(([[:xdigit:]]{4}:)?[[:xdigit:]]{2}:[[:xdigit:]]{2}\.[0-7]|net_\w+,)`)

// ParseSpec reads a port's device: eth0, xdp:eth0, packet:eth0 or dpdk:0000:3b:00.0.
func ParseSpec(port, device string) (Spec, error) {
	spec := Spec{Port: port, Device: device}
	if looksLikeDPDK.MatchString(device) {
		return spec, fmt.Errorf("port %s: %q looks like a DPDK device; write dpdk:%s", port, device, device)
	}
	if kind, rest, found := strings.Cut(device, ":"); found {
		spec.Kind, spec.Device = Kind(strings.ToLower(kind)), rest
		if spec.Kind != XDP && spec.Kind != Packet && spec.Kind != DPDK {
			return spec, fmt.Errorf("port %s: %q is no kind of device; write eth0, xdp:eth0, packet:eth0 or dpdk:0000:3b:00.0", port, kind)
		}
	}
	if spec.Device == "" {
		return spec, fmt.Errorf("port %s has no device; give one such as eth0 or dpdk:0000:3b:00.0", port)
	}
	return spec, nil
}

// CheckDistinct refuses two ports on one device, which would loop its traffic.
func CheckDistinct(specs []Spec) error {
	type identity struct {
		dpdk bool
		name string
	}
	owners := map[identity]string{}
	for _, s := range specs {
		name, _, _ := strings.Cut(s.Device, ",")
		id := identity{s.Kind == DPDK, name}
		if owner, taken := owners[id]; taken {
			return fmt.Errorf("ports %s and %s are both %s; give each port a device of its own", owner, s.Port, name)
		}
		owners[id] = s.Port
	}
	return nil
}

var dpdkInterface = regexp.MustCompile(`^net_(?:af_packet|af_xdp|pcap)[^,]*(?:,[^,]*)*?,(?:iface|rx_iface|rx_iface_in)=([^,]+)`)

// Interface returns the kernel interface that the port receives from, or "" if there is none.
func (s Spec) Interface() string {
	if s.Kind != DPDK {
		return s.Device
	}
	if match := dpdkInterface.FindStringSubmatch(s.Device); match != nil {
		return match[1]
	}
	return ""
}
