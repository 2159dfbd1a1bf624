//go:build dpdk

package dpdk

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestBadInputGetsOneLine(t *testing.T) {
	good := "rx_pcap=" + writeCapture(t, 1, 60)
	for _, tc := range []struct{ name, device, eal, cause, remedy string }{
		{"no device", "eth0", "", `"eth0" is no DPDK device`, "net_null0"},
		{"unknown driver", "net_nonesuch0", "", "net_nonesuch0", "driver"},
		{"unknown key", "net_null0,colour=red", "", "net_null0", "arguments"},
		{"huge frames", "net_null0,size=9000", "", "9000", "at most 1522"},
		{"missing NIC", "ffff:ff:1f.7", "", "no PCI device ffff:ff:1f.7", "dpdk-devbind.py"},
		{"missing interface", "net_af_packet0,iface=nonesuch", "", `no interface "nonesuch"`, "ip link"},
		{"missing file", "net_pcap0,rx_pcap=nonesuch", "", "no such file", "rx_pcap"},
		{"no capture", "net_pcap0,rx_pcap=options.go", "", "options.go is no capture", "pcapng"},
		{"empty capture", "net_pcap0,infinite_rx=1,rx_pcap=" + writeCapture(t, 0, 60), "", "is empty", "one frame"},
		{"long record", "net_pcap0,infinite_rx=1,rx_pcap=" + writeCapture(t, 1, 3000), "", "3000 bytes", "editcap -s 1522"},
		{"unwritable file", "net_pcap0,tx_pcap=nonesuch/out", "", "nonesuch/out", "arguments"},
		{"unread queue", "net_pcap0," + good + "," + good, "", "2 receive queues", "more cores"},
		{"unknown option", "net_null0", "--nonesuch", "--nonesuch", "correct --eal"},
		{"stray word", "net_null0", "nonesuch", `"nonesuch"`, "correct --eal"},
		{"help", "net_null0", "--help", "help", "dpdk-testpmd"},
		{"little memory", "net_null0", "-m 4", "buffers", "larger -m"},
		{"no hugepages", "net_null0", "--huge-dir " + t.TempDir(), "huge", "dpdk-hugepages.py"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			isolated(t, nil, func() {
				o := oneWorker(tc.device)
				o.EALArgs = tc.eal
				_, err := Open(o)
				t.Log(err)
				wantLine(t, err, tc.cause, tc.remedy)
			})
		})
	}
}

func TestMissingPrivilege(t *testing.T) {
	isolated(t, ownNetwork(1000), func() {
		_, err := Open(oneWorker("net_af_packet0,iface=lo"))
		wantLine(t, err, "not permitted", "CAP_NET_RAW")
	})
}

func TestNICMustBeBound(t *testing.T) {
	const address = "0000:3b:00.0"
	bound := func(driver string) error {
		sysfs := t.TempDir()
		must(t, os.Mkdir(filepath.Join(sysfs, address), 0o700))
		if driver != "" {
			must(t, os.Symlink("../drivers/"+driver, filepath.Join(sysfs, address, "driver")))
		}
		_, err := CheckPCI(os.DirFS(sysfs), address)
		return err
	}
	wantLine(t, bound("ixgbe"), "bound to ixgbe", "--bind vfio-pci "+address)
	wantLine(t, bound(""), "no driver", "--bind vfio-pci "+address)
	must(t, bound("vfio-pci"))
	must(t, bound("mlx5_core"))
}

func TestUsersEALArgumentsWin(t *testing.T) {
	for _, tc := range []struct{ device, user, want string }{
		{"net_null0", "", "--lcores 0@3 --no-telemetry --no-pci --no-huge -m 64 --no-shconf"},
		{"net_null0", "-m512 -l 1 --telemetry", "--no-pci --no-huge --no-shconf -m512 -l 1 --telemetry"},
		{"net_null0", "--in-memory", "--lcores 0@3 --no-telemetry --no-pci --in-memory"},
		{"3B:00.0,key=Value", "", "--lcores 0@3 --no-telemetry -a 0000:3b:00.0,key=Value --in-memory"},
		{"0000:3b:00.0", "-a 3b:00.0 --file-prefix=x", "--lcores 0@3 --no-telemetry -a 3b:00.0 --file-prefix=x"},
	} {
		d, err := parseDevargs(tc.device)
		must(t, err)
		p := plan{devices: []devargs{d}, userArgs: strings.Fields(tc.user)}
		if got := strings.Join(p.ealArgs(3)[1:], " "); got != tc.want {
			t.Errorf("%s with %q:\n got %s\nwant %s", tc.device, tc.user, got, tc.want)
		}
	}
}

func FuzzParseDevargs(f *testing.F) {
	for _, seed := range []string{"3B:00.0", "0000:3b:00.1,a=b", "net_pcap0,rx_pcap=f,,x", ""} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if d, err := parseDevargs(text); err == nil {
			if again, err := parseDevargs(d.String()); err != nil || again.String() != d.String() {
				t.Errorf("%q became %q, and then %q (%v)", text, d, again, err)
			}
		}
	})
}
