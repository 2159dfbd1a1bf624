package check

import (
	"errors"
	"io/fs"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/remfwd/remfwd/internal/nic"
	"github.com/remfwd/remfwd/internal/nic/dpdk"
)

const (
	card  = pciDevices + "/0000:3b:00.0"
	group = "sys/kernel/iommu_groups/7"
	pages = "sys/devices/system/node/node1/hugepages/hugepages-2048kB/"
)

// A server is a made-up machine, with a NIC for DPDK and another for the kernel.
type server struct {
	Machine
	files   fstest.MapFS
	devices nic.Options
	eth0    Interface
}

func (s *server) write(path, text string) { s.files[path] = &fstest.MapFile{Data: []byte(text + "\n")} }

func (s *server) link(path, target string) {
	s.files[path] = &fstest.MapFile{Data: []byte(target), Mode: fs.ModeSymlink}
}

func (s *server) capabilities(hex string) { s.write("proc/self/status", "Name:\tfwd\nCapEff:\t"+hex) }

func (s *server) identify(vendor, device string) {
	s.write(card+"/vendor", vendor)
	s.write(card+"/device", device)
}

func (s *server) mlx5() {
	s.link(card+"/driver", "mlx5_core")
	s.write(card+"/infiniband_verbs/uverbs0", "")
	s.MayOpen = func(path string) bool { return path == "/dev/infiniband/uverbs0" }
}

func (s *server) uio() {
	s.link(card+"/driver", "uio_pci_generic")
	s.write(card+"/uio/uio2", "")
	s.MayOpen = func(path string) bool { return path == "/dev/uio2" }
}

// vf makes the card eth0's virtual function 3.
func (s *server) vf(vf VF) {
	const parent = pciDevices + "/0000:3a:00.0"
	s.link(card+"/physfn", "../0000:3a:00.0")
	s.link(parent+"/virtfn0", "../0000:3b:00.1")
	s.link(parent+"/virtfn3", "../0000:3b:00.0")
	s.write(parent+"/net/eth0", "")
	s.eth0.VFs = map[int]VF{0: {Trusted: true}, 3: vf}
}

// readyServer has nothing to warn of.
func readyServer() *server {
	s := &server{files: fstest.MapFS{}, eth0: Interface{Up: true, Carrier: true}}
	s.devices = nic.Options{Cores: []int{2, 3}, Buffers: 65536, Ports: []nic.Spec{
		{Port: "lan", Device: "eth0"}, {Port: "wan", Kind: nic.DPDK, Device: "3b:00.0"},
	}}
	s.Machine = Machine{
		Root: s.files, Program: "/usr/bin/fwd",
		Interface: func(name string) (Interface, error) {
			if name != "eth0" {
				return Interface{}, errors.New("no such interface; try eth0")
			}
			return s.eth0, nil
		},
		Kind: func(nic.Spec) (nic.Kind, string, error) { return nic.XDP, "the driver supports it", nil },
		DPDK: func() (dpdk.Needs, error) {
			return dpdk.Needs{PCI: map[string]string{"wan": "0000:3b:00.0"}, Hugepages: true, LeastMiB: 160, AmpleMiB: 240}, nil
		},
		Socket:  func(string) error { return nil },
		MayPin:  func(core int) bool { return core != 5 },
		MayOpen: func(path string) bool { return path == "/dev/vfio/7" },
	}
	s.capabilities("000001ffffffffff")
	for path, text := range map[string]string{
		"proc/self/limits": "Max open files  1024  1024  files\nMax locked memory  8388608  8388608  bytes",
		cpus + "/online":   "0-5,8", cpus + "/isolated": "1-3", cpus + "/cpu1/node0": "", cpus + "/cpu2/node1": "",
		card + "/numa_node": "1", "sys/devices/system/node/node1/cpulist": "2-3",
		pages + "free_hugepages": "120", pages + "nr_hugepages": "512", group + "/devices/0000:3b:00.0": "",
	} {
		s.write(path, text)
	}
	s.link(card+"/driver", "../../drivers/vfio-pci")
	s.link(card+"/iommu_group", "../../../../kernel/iommu_groups/7")
	return s
}

func TestEachFaultIsFoundWithItsFix(t *testing.T) {
	const rawAndLock = "0000000000006000"
	for name, tc := range map[string]struct {
		spoil func(*server)
		want  string // the level and topic of all that is not OK
		fix   string
	}{
		"nothing":           {func(*server) {}, "", ""},
		"no such interface": {func(s *server) { s.devices.Ports[0].Device = "eth9" }, "fail interface", "try eth0"},
		"interface down":    {func(s *server) { s.eth0.Up = false }, "", ""},
		"down, and no right to change that": {
			func(s *server) { s.eth0.Up = false; s.capabilities(rawAndLock) }, "fail interface,warn privileges", "ip link set eth0 up",
		},
		"no carrier":           {func(s *server) { s.eth0.Carrier = false }, "warn interface", "ethtool eth0"},
		"a link-local address": {func(s *server) { s.eth0.Addresses = prefixes("fe80::1/64") }, "", ""},
		"the host's address": {
			func(s *server) { s.eth0.Addresses = prefixes("192.0.2.7/24") }, "warn address", "ip address del 192.0.2.7/24 dev eth0",
		},
		"a bare name falls back": {func(s *server) { s.capabilities(rawAndLock) }, "warn privileges", "cap_bpf"},
		"xdp: does not": {
			func(s *server) { s.capabilities(rawAndLock); s.devices.Ports[0].Kind = nic.XDP }, "fail privileges", "cap_bpf",
		},
		"no capabilities": {
			func(s *server) { s.capabilities("0") }, "warn privileges,fail privileges,fail privileges", "setcap cap_net_raw+ep /usr/bin/fwd",
		},
		"no DPDK": {
			func(s *server) {
				s.DPDK = func() (dpdk.Needs, error) { return dpdk.Needs{}, errors.New("no DPDK; make dpdk") }
			}, "fail dpdk", "make dpdk",
		},
		"the kernel's NIC, in use": {
			func(s *server) {
				s.link(card+"/driver", "../ixgbe")
				s.write(card+"/net/eth0", "")
				s.devices.Ports, s.eth0.Addresses = s.devices.Ports[1:], prefixes("192.0.2.7/24")
			}, "fail driver,warn address", "--bind vfio-pci 0000:3b:00.0",
		},
		"no IOMMU":           {func(s *server) { delete(s.files, card+"/iommu_group") }, "fail iommu", "intel_iommu=on"},
		"mlx5 needs none":    {func(s *server) { delete(s.files, card+"/iommu_group"); s.mlx5() }, "", ""},
		"mlx5 without verbs": {func(s *server) { s.link(card+"/driver", "mlx5_core") }, "fail privileges", "ib_uverbs"},
		"mlx5, closed to us": {
			func(s *server) { s.mlx5(); s.MayOpen = func(string) bool { return false } }, "fail privileges", "/dev/infiniband/uverbs0",
		},
		"mlx5 in use": {
			func(s *server) {
				s.mlx5()
				s.write(card+"/net/eth0", "")
				s.devices.Ports, s.eth0.Addresses = s.devices.Ports[1:], prefixes("192.0.2.7/24")
			}, "warn address", "192.0.2.7/24",
		},
		"ice without DDP": {func(s *server) { s.identify("0x8086", "0x1592") }, "warn firmware", "linux-firmware"},
		"ice with DDP":    {func(s *server) { s.identify("0x8086", "0x1592"); s.write("lib/firmware/intel/ice/ddp/ice.pkg.xz", "") }, "", ""},
		"ice with zstd": {
			func(s *server) { s.identify("0x8086", "0x1592"); s.write("lib/firmware/intel/ice/ddp/ice.pkg.zst", "") }, "warn firmware", "zstd -d",
		},
		"a guest's VF":       {func(s *server) { s.identify("0x8086", "0x154c") }, "warn filter", "PF vf N trust on"},
		"a router's VF":      {func(s *server) { s.vf(VF{}); s.devices.Routed = true }, "", ""},
		"an untrusted VF":    {func(s *server) { s.vf(VF{}) }, "warn filter", "ip link set eth0 vf 3 trust on spoofchk off"},
		"a VF's spoof check": {func(s *server) { s.vf(VF{Trusted: true, SpoofCheck: true}) }, "warn filter", "spoofchk off"},
		"a trusted VF":       {func(s *server) { s.vf(VF{Trusted: true}) }, "", ""},
		"a bridge on ena":    {func(s *server) { s.identify("0x1d0f", "0xec20") }, "warn filter", "router mode"},
		"three workers on vmxnet3": {
			func(s *server) { s.identify("0x15ad", "0x07b0"); s.devices.Cores = []int{2, 3, 3} }, "warn queues", "give 2 --cores",
		},
		"UIO, closed to us":  {func(s *server) { s.link(card+"/driver", "igb_uio") }, "fail privileges", "vfio-pci"},
		"UIO under the unit": {(*server).uio, "warn privileges", "uio.conf"},
		"UIO, allowed":       {func(s *server) { s.uio(); s.write("etc/systemd/system/remfwd.service.d/uio.conf", "[Service]") }, "", ""},
		"VFIO without IOMMU": {func(s *server) { s.write(group+"/name", "vfio-noiommu") }, "warn iommu,fail privileges", "/dev/vfio/noiommu-7"},
		"a shared group": {
			func(s *server) {
				s.write(group+"/devices/0000:3b:00.1", "")
				s.link(pciDevices+"/0000:3b:00.1/driver", "../ixgbe")
			}, "fail iommu", "--bind vfio-pci 0000:3b:00.1",
		},
		"too few hugepages":  {func(s *server) { s.write(pages+"free_hugepages", "79") }, "fail hugepages", "--node 1 --reserve 2G"},
		"barely enough":      {func(s *server) { s.write(pages+"free_hugepages", "80") }, "warn hugepages", "--node 1"},
		"on the wrong node":  {func(s *server) { s.write(card+"/numa_node", "0"); s.devices.Cores = []int{1} }, "fail hugepages", "--node 0 --reserve 1G"},
		"a remote core":      {func(s *server) { s.devices.Cores = []int{1, 2} }, "warn numa", "among 2-3"},
		"no such core":       {func(s *server) { s.devices.Cores = []int{6} }, "fail cores", "among 0-5,8"},
		"outside the cpuset": {func(s *server) { s.devices.Cores = []int{5} }, "fail cores", "AllowedCPUs"},
		"not isolated":       {func(s *server) { s.devices.Cores = []int{2, 8} }, "warn cores", "isolcpus=2,8"},
		"socket taken":       {func(s *server) { s.Socket = func(string) error { return errors.New("taken; stop it") } }, "fail socket", "stop it"},
	} {
		s := readyServer()
		tc.spoil(s)
		report := Run(s.Machine, s.devices, "ctl.sock")
		var got, fixes []string
		for _, f := range report.Findings {
			if f.Level != OK {
				got, fixes = append(got, string(f.Level)+" "+f.Topic), append(fixes, f.Fix)
			}
		}
		if strings.Join(got, ",") != tc.want || report.CanStart == strings.Contains(tc.want, "fail") ||
			slices.Contains(fixes, "") || !strings.Contains(strings.Join(fixes, "\n"), tc.fix) {
			t.Errorf("%s: want %q, fixed by %q; can start: %v\n%v", name, tc.want, tc.fix, report.CanStart, report)
		}
	}
}

func prefixes(text string) []netip.Prefix { return []netip.Prefix{netip.MustParsePrefix(text)} }
