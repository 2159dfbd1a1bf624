package lab_test

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/testbed/lab/labtest"
	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestTrafficCrossesAKernelBridge(t *testing.T) {
	testenv.Tool(t, "iperf3")
	testenv.Tool(t, "ping")
	line := labtest.Line(t, lab.LinkOptions{})
	if _, err := line.Client.Ping(t.Context(), line.Server, lab.PingOptions{}); err == nil {
		t.Fatal("a ping crossed the gap")
	}
	bridge := &netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: "br0"}}
	must(t, line.Middle.Do(func() error { return netlink.LinkAdd(bridge) }))
	for _, iface := range []string{lab.MiddleToClient, lab.MiddleToServer} {
		must(t, line.Middle.WithLink(iface, func(l netlink.Link) error { return netlink.LinkSetMaster(l, bridge) }))
	}
	must(t, line.Middle.SetUp("br0", true))
	must(t, line.SetECN(true))

	transfer, err := line.Client.Iperf(t.Context(), line.Server, lab.IperfOptions{Congestion: "reno"})
	if err != nil || transfer.Goodput <= 0 || transfer.Congestion != "reno" {
		t.Errorf("transfer: %+v, %v", transfer, err)
	}
	pings, err := line.Client.Ping(t.Context(), line.Server, lab.PingOptions{Count: 3})
	if err != nil || pings.Sent != 3 || len(pings.RTTs) == 0 {
		t.Errorf("pings: %+v, %v", pings, err)
	}
	counters, err := line.Server.Counters()
	if err != nil || counters["IcmpInEchos"] < 3 || counters["IpExtInECT0Pkts"] == 0 {
		t.Errorf("the server counted %d pings and %d ECT(0) packets, %v", counters["IcmpInEchos"], counters["IpExtInECT0Pkts"], err)
	}
}

func TestOffloadsAreAsEthtoolSeesThem(t *testing.T) {
	ethtool := testenv.Tool(t, "ethtool")
	for state, on := range map[string]bool{"on": true, "off": false} {
		line := labtest.Line(t, lab.LinkOptions{Offloads: on})
		features, err := line.Client.Run(t.Context(), ethtool, "-k", lab.ClientInterface)
		must(t, err)
		for _, name := range []string{"tx-checksumming", "tcp-segmentation-offload", "generic-segmentation-offload"} {
			if !strings.Contains(string(features), name+": "+state) {
				t.Errorf("%s is not %s", name, state)
			}
		}
	}
}

func TestSettingsStayInTheirNamespace(t *testing.T) {
	const path = "/proc/sys/net/ipv4/ip_default_ttl"
	changed, other := labtest.Namespace(t), labtest.Namespace(t)
	must(t, changed.Sysctl("net.ipv4.ip_default_ttl", "77"))
	for n, want := range map[*lab.Namespace]string{changed: "77\n", other: "64\n"} {
		if got, err := n.Run(t.Context(), "cat", path); err != nil || string(got) != want {
			t.Errorf("the TTL is %q, %v; want %q", got, err, want)
		}
	}
	if got, err := os.ReadFile(path); err != nil || string(got) == "77\n" {
		t.Errorf("the TTL outside is %q, %v", got, err)
	}
	if err := changed.Sysctl("no.such.key", "1"); err == nil || !strings.Contains(err.Error(), "whole machine") {
		t.Errorf("a key outside net gave %v", err)
	}
}

func TestCloseEndsWhatRunsInside(t *testing.T) {
	n := labtest.Namespace(t)
	sleeper := exec.Command("sleep", "30")
	must(t, n.Start(sleeper))
	must(t, n.Close())
	if err := sleeper.Wait(); err == nil {
		t.Error("the process outlived its namespace")
	}
	if err := n.Do(func() error { return nil }); err == nil {
		t.Error("a closed namespace ran a function")
	}
}
