package main

import (
	"context"
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/daemon/control"
	"github.com/remfwd/remfwd/internal/replay"
	"github.com/remfwd/remfwd/internal/subscriber/libreqos"
	"github.com/remfwd/remfwd/internal/testbed/traffic"
	"github.com/remfwd/remfwd/internal/units"
)

const subscriberHeader = "Circuit ID,Circuit Name,Parent Node,IPv4,IPv6,Download Min,Upload Min,Download Max,Upload Max\n"

func tempFile(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// replaySubscribers returns the figures by ID, with the unknown addresses under an empty one.
func replaySubscribers(t *testing.T, args ...string) map[string]replay.SubscriberFigures {
	t.Helper()
	status, stdout, stderr := runCommand(nil, append(args, "--json")...)
	if status != 0 {
		t.Fatalf("exit status %d: %s", status, stderr)
	}
	parsePorts(t, stdout)
	var listing replay.SubscriberListing
	check(t, json.Unmarshal([]byte(stdout), &listing))
	byID := map[string]replay.SubscriberFigures{"": listing.Unknown}
	for _, s := range listing.Subscribers {
		byID[s.ID] = s.SubscriberFigures
	}
	return byID
}

func TestSubscribersGetTheirSharesAndAgreeWithTshark(t *testing.T) {
	const seconds = 10
	var streams []traffic.Stream
	for flow := range uint8(6) {
		streams = append(streams, traffic.Stream{
			Packet: traffic.Packet{Flow: flow, IPv6: flow == 4, Length: 1250}, Rate: 8 * units.Mbit, Duration: seconds * time.Second,
		})
	}
	input, output := tempFile(t, "in.pcap", string(traffic.Pcap(96, streams...))), filepath.Join(t.TempDir(), "out.pcap")
	got := replaySubscribers(t, input, "-o", output, "--rate", "100mbit", "--set", "direction=upload", "--set", "unknown_rate=1mbit",
		"--set", "network_file="+tempFile(t, "n.json", `{"Tower": {"uploadBandwidthMbps": 12}}`),
		"--set", "subscriber_file="+tempFile(t, "s.csv", subscriberHeader+`small,,Tower,198.51.100.1,,0,0,99,2
plain,,Tower,198.51.100.2,,0,0,99,20
guaranteed,,Tower,198.51.100.3,,0,6,99,20
dual,,,198.51.100.4,2001:db8:1::/48,0,0,99,5
`))
	offered, sent := censusByFlow(t, input), censusByFlow(t, output)
	// Of the tower's 12, one may have 2 and one must have 6, which leaves 4.
	for id, want := range map[string]struct {
		mbit    float64
		sources []string
	}{
		"small": {2, []string{"198.51.100.1"}}, "plain": {4, []string{"198.51.100.2"}}, "guaranteed": {6, []string{"198.51.100.3"}},
		"dual": {5, []string{"198.51.100.4", "2001:db8:1::104"}}, "": {1, []string{"198.51.100.6"}},
	} {
		var in, packets, bytes uint64
		for flow := range offered {
			if slices.Contains(want.sources, strings.Fields(flow)[0]) {
				in, packets, bytes = in+offered[flow].packets, packets+sent[flow].packets, bytes+sent[flow].bytes
			}
		}
		f := got[id]
		if f.TxPackets != packets || f.TxBytes != bytes || f.Dropped != in-packets {
			t.Errorf("%q: %+v, but tshark saw %d go in, and %d come out in %d bytes", id, f, in, packets, bytes)
		}
		if mbit := 8 * float64(bytes) / seconds / 1e6; math.Abs(mbit/want.mbit-1) > 0.03 {
			t.Errorf("%q got %.3f Mbit/s, want %g", id, mbit, want.mbit)
		}
	}
	if small, plain := got["small"], got["plain"]; small.HeldByPlan <= small.HeldByNode || plain.HeldByNode <= plain.HeldByPlan {
		t.Errorf("the plan should hold %+v, and the node %+v", small, plain)
	}
}

func TestExampleISPIsDownloadUnlessSet(t *testing.T) {
	t.Chdir("../examples/isp")
	c, err := config.Load("fwd.toml")
	check(t, err)
	files := c.Subscribers()
	if n, warnings, err := libreqos.Load(files.SubscriberFile, files.NetworkFile, nil); err != nil || len(warnings) > 0 || n.Count() != 7 {
		t.Fatal(err, warnings)
	}
	// All of the sample goes to the office.
	got := replaySubscribers(t, "--rate", "1gbit", "--set", "subscriber_file="+files.SubscriberFile, "--set", "network_file="+files.NetworkFile)
	if office := got["1001"]; len(got) != 2 || got[""].TxPackets != 0 || office.Dropped == 0 || office.ThroughputMbit > 40*1.03 || office.ThroughputMbit < 36 {
		t.Errorf("got %+v", got)
	}
}

func TestSubscribersNamesStayText(t *testing.T) {
	page := filepath.Join(t.TempDir(), "r.html")
	file := tempFile(t, "s.csv", subscriberHeader+"a,<b>\x1b[2J,Nowhere,203.0.113.1,,1,1,10,10\n")
	status, stdout, stderr := runCommand(nil, "--aqm", "rem,codel", "--report", page, "--flows", "--set", "subscriber_file="+file)
	html, err := os.ReadFile(page)
	check(t, err)
	all := stdout + stderr + string(html)
	for _, want := range []string{"busiest subscribers under rem", "busiest subscribers under codel", "(unknown)", "By subscriber: codel", "&lt;b&gt;", "s.csv:2:11: there are no nodes"} {
		if status != 0 || !strings.Contains(all, want) || strings.Contains(all, "\x1b") {
			t.Fatalf("exit status %d, an escape, or no %q in the page or in %s%s", status, want, stdout, stderr)
		}
	}
}

func TestSubscriberFilesAreCheckedAndNeverOverwritten(t *testing.T) {
	file := tempFile(t, "s.csv", subscriberHeader+"a,,,10.0.0.256,,1,1,10,10\nb,,,,,1,1,fast,10\n")
	for want, args := range map[string][]string{"s.csv:2:5: IPv4": nil, "s.csv:3:11: Download Max": nil, "would overwrite an input": {"--csv", file}} {
		if status, _, stderr := runCommand(nil, append(args, "--set", "subscriber_file="+file)...); status == 0 || !strings.Contains(stderr, want) {
			t.Errorf("exit status %d and %q, want %q", status, stderr, want)
		}
	}
}

func TestCtlWatchesAndReplacesAReplaysSubscribers(t *testing.T) {
	t.Chdir(t.TempDir()) // a socket's path must be short
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	process, stdout, _ := startRealtime(ctx, t, "--rate", "1gbit",
		"--set", "subscriber_file="+tempFile(t, "s.csv", subscriberHeader+"a,,,203.0.113.1,,0,0,1,1\n"))

	client := control.NewClient("ctl.sock")
	_, err := client.Subscriber(ctx, "203.0.113.1")
	check(t, err)
	_, err = client.Set(ctx, config.Assignment{Key: "subscriber_file", Value: tempFile(t, "s.csv", subscriberHeader+"b,,,,2001:db8:2::/48,0,0,1,1\n")})
	check(t, err)
	unknown, err := client.Unknown(ctx, 5)
	if err != nil || len(unknown) != 1 || len(unknown[0].Addresses) != 1 || unknown[0].Addresses[0].Address != "203.0.113.1" {
		t.Errorf("unknown addresses are %+v, %v", unknown, err)
	}

	check(t, process.Process.Signal(os.Interrupt))
	check(t, process.Wait())
	_, out := parsePorts(t, stdout.String())
	var l replay.SubscriberListing
	check(t, json.Unmarshal(stdout.Bytes(), &l))
	if l.Removed == nil || len(l.Subscribers) != 1 ||
		l.Removed.TxPackets+l.Unknown.TxPackets+l.Subscribers[0].TxPackets != out.TxPackets ||
		l.Removed.Dropped+l.Unknown.Dropped+l.Subscribers[0].Dropped != out.TotalDropped() {
		t.Errorf("the rows do not add up to the port: %s", stdout)
	}
}
