package main

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/capture"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/testbed/testenv"
	"github.com/remfwd/remfwd/internal/testbed/traffic"
)

func TestPublicCapturesGiveTsharksCounts(t *testing.T) {
	manifest, err := os.ReadFile(testenv.Capture(t, "MANIFEST.tsv"))
	check(t, err)
	refused := map[string]string{"usb-enumeration.pcap": "USB", "wifi-radiotap.pcap": "802.11"}
	for _, line := range strings.Split(strings.TrimSpace(string(manifest)), "\n")[1:] {
		fields := strings.Split(line, "\t")
		t.Run(fields[0], func(t *testing.T) {
			t.Parallel()
			output := filepath.Join(t.TempDir(), "out.pcapng")
			args := []string{testenv.Capture(t, fields[0]), "--aqm", "droptail", "--rate", "100gbit", "-o", output}
			if name, ok := refused[fields[0]]; ok {
				if status, _, stderr := runCommand(nil, args...); status != 1 || !strings.Contains(stderr, name) {
					t.Errorf("status %d and %q, want a refusal of %s", status, stderr, name)
				}
				return
			}
			packets, wireBytes := number(t, fields[3]), number(t, fields[4])
			_, out := replayPorts(t, nil, args...)
			if c := takeCensus(t, output); out.TxPackets != packets || out.TxBytes != wireBytes || c.packets != packets || c.bytes != wireBytes {
				t.Errorf("sent %d packets of %d bytes and wrote %+v, want %d of %d", out.TxPackets, out.TxBytes, c, packets, wireBytes)
			}
		})
	}
}

func pcapngOf(t *testing.T, records []capture.Record) []byte {
	t.Helper()
	var file bytes.Buffer
	writer := capture.NewWriter(&file, capture.Pcapng)
	for _, record := range records {
		check(t, writer.Write(record))
	}
	check(t, writer.Flush())
	return file.Bytes()
}

// steady returns Ethernet frames of 1000 bytes, a millisecond apart.
func steady(count int) (records []capture.Record) {
	for i := range count {
		records = append(records, capture.Record{
			Time: traffic.Epoch.Add(time.Duration(i) * time.Millisecond), Link: capture.Ethernet, WireLen: 1000,
			Data: traffic.Packet{IPv6: i%2 == 1, ECN: packet.ECT0, Length: 1000}.Frame(),
		})
	}
	return records
}

func TestTsharkFindsMarksUnderEveryLinkType(t *testing.T) {
	const sll, sll2 = "\x00\x00\x00\x01\x00\x06abcdef\x00\x00", "\x00\x00\x00\x00\x00\x01\x00\x01\x00\x06abcdef\x00\x00"
	for link, headers := range map[capture.LinkType][2]string{ // before IPv4, and before IPv6
		capture.RawIP:           {"", ""},
		capture.Cooked:          {sll + "\x08\x00", sll + "\x86\xdd"},
		capture.CookedV2:        {"\x08\x00" + sll2, "\x86\xdd" + sll2},
		capture.Loopback:        {"\x02\x00\x00\x00", "\x00\x00\x00\x1e"},
		capture.OpenBSDLoopback: {"\x00\x00\x00\x02", "\x00\x00\x00\x18"},
	} {
		records := steady(2000)
		for i := range records {
			data := append([]byte(headers[i%2]), records[i].Data[packet.EthernetLen:]...)
			records[i].Link, records[i].Data, records[i].WireLen = link, data, len(data)
		}
		output := filepath.Join(t.TempDir(), "out.pcap.gz")
		_, out := replayPorts(t, pcapngOf(t, records), "-", "--aqm", "red", "--rate", "7.5mbit", "-o", output)
		if c := takeCensus(t, output); c.ce4 == 0 || c.ce6 == 0 || c.ce4+c.ce6 != out.Marked || c.badChecksums != 0 {
			t.Errorf("link type %s: tshark finds %+v, and %d were marked", link, c, out.Marked)
		}
	}
}

func TestCompressedOutputPlaysAgainFromStandardInput(t *testing.T) {
	for name, magic := range map[string]string{"out.pcap.gz": "\x1f\x8b", "out.pcapng.zst": "\x28\xb5\x2f\xfd"} {
		output := filepath.Join(t.TempDir(), name)
		replayPorts(t, pcapngOf(t, steady(100)), "-", "--rate", "1gbit", "-o", output)
		file, err := os.ReadFile(output)
		check(t, err)
		if in, _ := replayPorts(t, file, "-", "--loop", "2"); in.RxPackets != 200 || !bytes.HasPrefix(file, []byte(magic)) {
			t.Errorf("%s starts with %x, and two loops gave %d packets", name, file[:4], in.RxPackets)
		}
	}
}

func TestOddTimeLeavesThePickedRateAlone(t *testing.T) {
	const year = 365 * 24 * time.Hour
	for name, tc := range map[string]struct {
		from, to int
		shift    time.Duration
		warning  string
	}{
		"a leap":            {500, 1000, year, "leaps ahead at 1 of 1000"},
		"a short leap":      {500, 1000, 5 * time.Minute, "leaps ahead at 1 of 1000"},
		"a stray late time": {500, 501, year, "leaps ahead at 1 of 1000"},
		"a clock set back":  {500, 1000, -year, "steps back at 1 of 1000"},
		"a stray early one": {500, 501, -10 * time.Second, "steps back at 1 of 1000"},
	} {
		records := steady(1000)
		for i := tc.from; i < tc.to; i++ {
			records[i].Time = records[i].Time.Add(tc.shift)
		}
		// 8 Mbit/s at a load of 1.1 needs 7.27.
		status, _, stderr := runCommand(pcapngOf(t, records), "-", "--loop", "2")
		if status != 0 || !strings.Contains(stderr, "7.2mbit") || strings.Count(stderr, tc.warning) != 1 {
			t.Errorf("%s: status %d, and %q", name, status, stderr)
		}
	}
}

func TestCutOffInputGivesItsWholePacketsAndSparesAnOlderFile(t *testing.T) {
	whole, dir := pcapngOf(t, steady(10)), t.TempDir()
	for i, name := range []string{"out.pcap", "partial-out.pcap"} {
		status, stdout, stderr := runCommand(whole[:len(whole)-100-1100*i], "-", "--json", "-o", filepath.Join(dir, "out.pcap"))
		want := uint64(9 - i)
		in, _ := parsePorts(t, stdout)
		if c := takeCensus(t, filepath.Join(dir, name)); status != 1 || !strings.Contains(stderr, "cut off") || in.RxPackets != want || c.packets != want {
			t.Errorf("%s: status %d, %d packets played and %d written, want %d; %s", name, status, in.RxPackets, c.packets, want, stderr)
		}
	}
	if c := takeCensus(t, filepath.Join(dir, "out.pcap")); c.packets != 9 {
		t.Errorf("the older file now has %d packets", c.packets)
	}
}
