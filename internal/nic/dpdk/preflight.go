//go:build dpdk

package dpdk

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/remfwd/remfwd/internal/capture"
)

const sysfsPCI = "/sys/bus/pci/devices"

// preflight finds the faults that DPDK reports obscurely or not at all. It
// returns the number of buffers that the device will keep for its own frames.
func preflight(d devargs, maxFrame int) (preloaded int, err error) {
	switch {
	case d.is("net_null"):
		return 0, checkNullSize(d, maxFrame)
	case d.is("net_af_packet", "net_af_xdp"):
		if len(d.values("iface")) == 0 {
			return 0, fmt.Errorf("%s names no interface; add ,iface=NAME", d.name)
		}
		return 0, checkInterfaces(d.values("iface"))
	case d.is("net_pcap"):
		if err := checkInterfaces(d.values("iface", "rx_iface", "rx_iface_in", "tx_iface")); err != nil {
			return 0, err
		}
		return checkCaptures(d, maxFrame)
	}
	return 0, nil
}

// checkBindings refuses a NIC that is missing, or that the kernel still drives.
func (p *plan) checkBindings(ports []PortOptions) error {
	for i, d := range p.devices {
		if !d.pci {
			continue
		}
		if _, err := CheckPCI(os.DirFS(sysfsPCI), d.name); err != nil {
			return fmt.Errorf("port %s: %w", ports[i].Name, err)
		}
	}
	return nil
}

// Assess returns what Open would need, or a fault that it would find in the
// options. It starts nothing, and leaves the NICs to CheckPCI.
func Assess(o Options) (Needs, error) {
	p, err := newPlan(o)
	if err != nil {
		return Needs{}, err
	}
	const mbufAndHeadroom = 256
	needs := Needs{
		PCI:       map[string]string{},
		Hugepages: !slices.Contains(p.ealArgs(0), "--no-huge"),
		LeastMiB:  p.buffers * (p.dataRoom() + mbufAndHeadroom) >> 20,
		AmpleMiB:  ealMegabytes + p.buffers*(p.dataRoom()+bufferOverhead)>>20,
	}
	for i, d := range p.devices {
		if d.pci {
			needs.PCI[o.Ports[i].Name] = d.name
		}
	}
	return needs, nil
}

// checkNullSize guards net_null, which does not compare its frames with the buffers.
func checkNullSize(d devargs, maxFrame int) error {
	for _, text := range d.values("size") {
		if size, err := strconv.ParseUint(text, 0, 16); err != nil || int(size) > maxFrame {
			return fmt.Errorf("size=%q is no frame length; give at most %d bytes", text, maxFrame)
		}
	}
	return nil
}

func checkInterfaces(names []string) error {
	for _, name := range names {
		if _, err := net.InterfaceByName(name); err != nil {
			return fmt.Errorf("there is no interface %q; 'ip link' lists them", name)
		}
		fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return fmt.Errorf("open %s: %w; run as root, or give the program CAP_NET_RAW and CAP_NET_ADMIN", name, err)
		}
		unix.Close(fd)
	}
	return nil
}

// checkCaptures counts the frames that infinite_rx loads into the pool.
func checkCaptures(d devargs, maxFrame int) (preloaded int, err error) {
	loops := slices.ContainsFunc(d.values("infinite_rx"), func(v string) bool { return v != "0" })
	for _, path := range d.values("rx_pcap") {
		info, err := os.Stat(path)
		if err != nil {
			return 0, fmt.Errorf("%w; give rx_pcap the path of a capture", err)
		}
		if !loops && !info.Mode().IsRegular() {
			continue // a pipe can be read only once
		}
		frames, err := checkCapture(path, loops, maxFrame)
		if err != nil {
			return 0, err
		}
		preloaded += frames
	}
	return preloaded, nil
}

func checkCapture(path string, loops bool, maxFrame int) (preloaded int, err error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, fmt.Errorf("%w; give rx_pcap a capture that you may read", err)
	}
	defer file.Close()
	reader, err := capture.NewReader(file)
	if err != nil {
		return 0, fmt.Errorf("%s is no capture; give rx_pcap a pcap or pcapng file", path)
	}
	for ; ; preloaded++ {
		record, err := reader.Read()
		switch {
		case errors.Is(err, io.EOF) && loops && preloaded == 0:
			return 0, fmt.Errorf("%s is empty; infinite_rx needs at least one frame", path)
		case errors.Is(err, io.EOF):
			return preloaded, nil
		case err != nil:
			return 0, fmt.Errorf("%s cannot be read past frame %d; rewrite it with editcap", path, preloaded)
		case record.Link != capture.Ethernet:
			return 0, fmt.Errorf("%s has link type %v, which net_pcap would take for Ethernet; use pcap-replay", path, record.Link)
		case !loops:
			return 0, nil
		case len(record.Data) > maxFrame:
			return 0, fmt.Errorf("frame %d of %s has %d bytes and the MTU allows %d; "+
				"cut it with 'editcap -s %[4]d', or use pcap-replay", preloaded+1, path, len(record.Data), maxFrame)
		}
	}
}
