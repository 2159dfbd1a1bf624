package main

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/remfwd/remfwd/internal/capture"
	"github.com/remfwd/remfwd/internal/dataplane/flows"
	"github.com/remfwd/remfwd/internal/testbed/testenv"
	"github.com/remfwd/remfwd/internal/testbed/traffic"
)

type flowCensus struct{ packets, bytes, ce uint64 }

// censusByFlow asks tshark, and requires that the capture's time never steps back.
func censusByFlow(t *testing.T, path string) map[string]flowCensus {
	t.Helper()
	output, err := exec.Command(testenv.Tool(t, "tshark"), append(strings.Fields(`-n -T fields -E occurrence=f
		-o tcp.analyze_sequence_numbers:FALSE -o tcp.desegment_tcp_streams:FALSE
		-e frame.len -e frame.time_delta -e ip.dsfield.ecn -e ipv6.tclass.ecn -e ip.src -e ipv6.src -e tcp.srcport -e udp.srcport
		-e ip.dst -e ipv6.dst -e tcp.dstport -e udp.dstport -r`), path)...).Output()
	check(t, err)
	byFlow := map[string]flowCensus{}
	for line := range strings.Lines(string(output)) {
		fields := strings.Fields(line) // those of the other IP version and transport are empty
		if strings.HasPrefix(fields[1], "-") {
			t.Fatalf("time steps back: %s", line)
		}
		name := strings.Join(fields[3:], " ")
		c := byFlow[name]
		if c.packets, c.bytes = c.packets+1, c.bytes+number(t, fields[0]); fields[2] == "3" {
			c.ce++
		}
		byFlow[name] = c
	}
	return byFlow
}

func replayFlows(t *testing.T, stdin []byte, args ...string) (listing flows.Listing) {
	t.Helper()
	status, stdout, stderr := runCommand(stdin, append(args, "--flows", "--json")...)
	if status != 0 {
		t.Fatalf("exit status %d: %s", status, stderr)
	}
	parsePorts(t, stdout)
	check(t, json.Unmarshal([]byte(stdout), &listing))
	return listing
}

func TestFlowsAgreeWithTshark(t *testing.T) {
	input, output := filepath.Join(t.TempDir(), "in.pcap"), filepath.Join(t.TempDir(), "out.pcap")
	check(t, os.WriteFile(input, traffic.Sample(), 0o600))
	offered := censusByFlow(t, input)
	for _, setting := range []string{"isolation=none", "limit=10", "isolation=flows", "isolation=src-hosts", "l4s=true"} {
		listing := replayFlows(t, nil, input, "--rate", "40mbit", "--set", setting, "-o", output)
		sent := censusByFlow(t, output)
		if len(listing.Flows) != len(offered) || listing.Others != (flows.Figures{}) {
			t.Errorf("%s: %d flows and %+v, want %d", setting, len(listing.Flows), listing.Others, len(offered))
		}
		for _, f := range listing.Flows {
			name := fmt.Sprintf("%s %d %s %d", f.Source, f.SourcePort, f.Destination, f.DestinationPort)
			in, out := offered[name], sent[name]
			if (flowCensus{f.TxPackets, f.TxBytes, f.Marked + in.ce}) != out || f.Dropped != in.packets-out.packets || f.DroppedBytes != in.bytes-out.bytes {
				t.Errorf("%s: %+v, but tshark saw %+v go in and %+v come out", setting, f, in, out)
			}
		}
	}
}

// A flood at 8 times the rate must cost ARP no packet and next to no time.
func TestIsolationKnowsARPUnderEachLinkHeader(t *testing.T) {
	mac := []byte{2, 0, 0, 0, 0, 1}
	for link, header := range map[capture.LinkType]func(etherType ...byte) []byte{
		capture.Ethernet: func(kind ...byte) []byte { return slices.Concat(make([]byte, 6), mac, kind) },
		capture.Cooked:   func(kind ...byte) []byte { return slices.Concat([]byte{0, 0, 0, 1, 0, 6}, mac, []byte{0, 0}, kind) },
		capture.CookedV2: func(kind ...byte) []byte {
			return slices.Concat(kind, []byte{0, 0, 0, 0, 0, 1, 0, 1, 0, 6}, mac, []byte{0, 0})
		},
	} {
		file := binary.LittleEndian.AppendUint32([]byte{0xd4, 0xc3, 0xb2, 0xa1, 2, 0, 4, 0, 19: 0}, uint32(link))
		for i := range uint32(1000) {
			data, length := header(0x88, 0xb5), uint32(1000)
			if i%100 == 99 {
				data, length = header(0x08, 0x06), 60
			}
			for _, field := range []uint32{1, 1000 * i, uint32(len(data)), length} {
				file = binary.LittleEndian.AppendUint32(file, field)
			}
			file = append(file, data...)
		}
		got := replayFlows(t, file, "-", "--rate", "1mbit", "--isolation", "flows").Flows
		if len(got) != 2 || got[0].Protocol != "ether-88b5" || got[0].Dropped == 0 {
			t.Fatalf("%v: %+v", link, got)
		}
		const oneFrameMillis = 8.4 // 1000 bytes and any overhead
		if arp := got[1]; arp.Protocol != "arp" || arp.Source != "02:00:00:00:00:01" || arp.TxPackets != 10 || arp.Delay.Max > oneFrameMillis {
			t.Errorf("%v: %+v", link, arp)
		}
	}
}

func TestComparisonUnderIsolationShowsFlowsAndNoPrice(t *testing.T) {
	page, series := filepath.Join(t.TempDir(), "r.html"), filepath.Join(t.TempDir(), "r.csv")
	_, stdout, stderr := runCommand(nil, "--aqm", "rem,codel", "--isolation", "flows", "--flows", "--report", page, "--csv", series)
	html, err := os.ReadFile(page)
	check(t, err)
	csv, err := os.ReadFile(series)
	check(t, err)
	for _, want := range []string{"heaviest flows under rem", "heaviest flows under codel", "sparse", "<h2>By flow: rem", "<h2>By flow: codel", "<td>bulk"} {
		if !strings.Contains(stdout+string(html), want) {
			t.Errorf("no %q in the page or in %s%s", want, stdout, stderr)
		}
	}
	if strings.Contains(string(html), "Price") || !regexp.MustCompile(`,,(,[^,]+){3}\n$`).Match(csv) {
		t.Error("the page or the CSV has a price")
	}
}
