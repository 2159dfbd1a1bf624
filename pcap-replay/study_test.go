package main

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/study"
	"github.com/remfwd/remfwd/internal/testbed/traffic"
	"github.com/remfwd/remfwd/internal/units"
)

func TestEachRunOfAStudyEqualsTheSameAlone(t *testing.T) {
	input := traffic.Sample()
	for _, shared := range [][]string{
		{"--duration", "2s", "--warm-up", "500ms"},
		{"--duration", "9s", "--loop", "0", "--isolation", "flows", "--flows"},
		{"--memory", "1MB"}, // too little to decode it once
	} {
		args := append([]string{"-", "--json"}, shared...)
		lines := mustRun(t, input, append(args, "--aqm", "rem,codel", "--vary", "rate=20mbit,auto", "--vary", "speed=1,2", "--seeds", "2", "--seed", "5")...)
		for i, line := range strings.Split(strings.TrimSpace(lines), "\n") {
			var tag study.Tag
			check(t, json.Unmarshal([]byte(line), &tag))
			want := study.Tag{Vary: map[string]string{"rate": []string{"20mbit", "auto"}[i/4%2], "speed": fmt.Sprint(1 + i/2%2)}, Seed: uint64(5 + i%2)}
			alone := mustRun(t, input, append(args, "--aqm", []string{"rem", "codel"}[i/8], "--rate", want.Vary["rate"], "--speed", want.Vary["speed"], "--seed", fmt.Sprint(want.Seed))...)
			if fmt.Sprint(tag) != fmt.Sprint(want) || !strings.HasPrefix(line, strings.TrimSuffix(alone, "}\n")+`,"vary"`) {
				t.Fatalf("%v, run %d, %v:\n%.2000s\nand alone, %v:\n%.2000s", shared, i, tag, line, want, alone)
			}
		}
		if n := strings.Count(lines, "\n"); n != 16 {
			t.Errorf("%v: %d lines", shared, n)
		}
	}
}

func TestAStudyWritesItsRowsAndFigures(t *testing.T) {
	t.Chdir(t.TempDir())
	status, stdout, stderr := runCommand(nil, "--aqm", "rem,red", "--vary", "rem.target=2ms,10ms", "--seeds", "3", "--rate", "40mbit",
		"--report", "r.html", "--csv", "r.csv", "--svg", "figures")
	if status != 0 || strings.Count(stdout, "±") != 4*7+1 || stderr != "pcap-replay: rem.target made no difference with aqm=red\n" {
		t.Errorf("exit status %d: %s%s", status, stdout, stderr)
	}
	for path, want := range map[string]string{
		"r.html": "pcap-replay --aqm rem,red --rate 40mbit --seeds 3 --vary rem.target=2ms,10ms<", "r.csv": "\n4,red,10ms,3,",
		"figures/trade-offs-delay-against-utilization.svg": ">best trade-offs<", "figures/origin.txt": "rate = 40mbit; aqm = each of rem, red",
	} {
		if data, err := os.ReadFile(path); err != nil || !strings.Contains(string(data), want) {
			t.Errorf("no %q in %s: %v", want, path, err)
		}
	}
}

func TestWarmUpAndLossByDistance(t *testing.T) {
	// For a second, twice the rate from 4 hops away; and then half the rate.
	input := traffic.Pcap(96,
		traffic.Stream{Packet: traffic.Packet{Length: 1000, TTL: 60}, Rate: 16 * units.Mbit, Duration: time.Second},
		traffic.Stream{Packet: traffic.Packet{Length: 1000}, Rate: 4 * units.Mbit, Start: time.Second, Duration: 3 * time.Second})
	args := []string{"-", "--rate", "8mbit", "--aqm", "droptail", "--json"}
	line := mustRun(t, input, args...)
	if _, out := parsePorts(t, line); out.TotalDropped() < 890 || !strings.Contains(line, fmt.Sprintf(`"distance_weighted_loss":%d}`, 5*out.TotalDropped())) {
		t.Errorf("each drop had reached five routers: %s", line)
	}
	line = mustRun(t, input, append(args, "--warm-up", "2s")...)
	if in, out := parsePorts(t, line); in.RxPackets != 1000 || out.TotalDropped() != 0 || out.Delay.P99 > 0.01 ||
		math.Abs(out.Utilization-0.5) > 0.001 || !strings.Contains(line, `"distance_weighted_loss":0}`) {
		t.Errorf("after the warm-up: %s", line)
	}
}

func TestAReplayFollowsARateTrace(t *testing.T) {
	trace := tempFile(t, "lte.csv", "time_s,rate_mbit\n0,10\n1,0\n2,4\n3,2\n")
	_, out := replayPorts(t, nil, "--set", "rate_trace="+trace, "--aqm", "droptail", "--set", "limit=10", "--duration", "7.5s")
	if want := (2*16 - 1) * 1e6 / 8; math.Abs(float64(out.TxBytes)/want-1) > 0.01 || out.Utilization < 0.99 {
		t.Errorf("sent %d bytes at a utilization of %.3f, want %.0f", out.TxBytes, out.Utilization, want)
	}
}

func TestMisleadingRunsAreNamed(t *testing.T) {
	slow := traffic.Pcap(96, traffic.Stream{Packet: traffic.Packet{Length: 1000}, Rate: 40 * units.Kbit, Duration: time.Minute})
	badRows := tempFile(t, "bad.csv", "Circuit ID,IPv4,Download Min Mbps,Upload Min Mbps,Download Max Mbps,Upload Max Mbps\n1,x,1,1,5,5\n2,y,1,1,5,5\n")
	values := "=1,2,3,4,5,6,7,8,9,10,11"
	for _, c := range []struct {
		args   string
		status int
		want   string
	}{
		{"", 0, "so it is 100 packets here"},
		{"--rate 30kbit", 0, "a limit of 100ms holds under 4 full packets"},
		{"--rate 1gbit --aqm rem,red", 0, "every AQM gave the same result"},
		{"--rate 1gbit --vary rem.target=1,2", 0, "rem.target made no difference:"},
		{"--set subscriber_file=" + badRows, 2, "\npcap-replay: " + badRows + ":3:"},
		{"--vary limit" + values + " --vary mpu" + values + " --seeds 100", 2, "the grid has 12100 runs (11 of limit × 11 of mpu × 100 of the seed)"},
		{"--vary rate=1mbit,fast", 2, "with rate=fast: rate:"},
		{"--aqm rem,red --vary aqm=pi2", 2, "aqm has two lists"},
		{"--seeds 2 -o out.pcap", 2, "are for one run"},
		{"--warm-up 5m", 2, "within --warm-up 5m0s"},
		{"-o packet:m1", 2, "use --to packet:m1"},
		{"--set rate_trace=" + filepath.Join(t.TempDir(), "none"), 2, "no such file"},
	} {
		t.Chdir(t.TempDir())
		status, _, stderr := runCommand(slow, append([]string{"-"}, strings.Fields(c.args)...)...)
		if files, _ := os.ReadDir("."); status != c.status || !strings.Contains(stderr, c.want) || len(files) > 0 {
			t.Errorf("%s: exit status %d, %d files, and %q; want %d and %q", c.args, status, len(files), stderr, c.status, c.want)
		}
	}
}
