package speed

import (
	"bytes"
	"context"
	"io"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/remfwd/remfwd/internal/dataplane/stats"
)

func TestSpread(t *testing.T) {
	for _, want := range []Spread{
		{7, 7, 7, []float64{7}},
		{2, 1, 9, []float64{9, 1, 2}},
		{3, 1, 9, []float64{4, 9, 1, 2}},
	} {
		if got := spreadOf(len(want.Rounds), func(i int) float64 { return want.Rounds[i] }); !reflect.DeepEqual(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

func TestRatiosAreTakenWithinRounds(t *testing.T) {
	var order string
	scripted := func(name string, mpps ...float64) contender {
		return contender{name, func(context.Context, *rig, time.Duration) (sample, error) {
			rate := 1e6 * mpps[strings.Count(order, name)]
			order += name
			return sample{rate: rate, sent: rate / 4, queued: 100}, nil
		}}
	}
	a, b := scripted("a", 10, 20, 30), scripted("b", 5, 40, 10)
	g := Group{Name: "g", cases: func() []comparison { return []comparison{compare(a, b), compare(b, a)} }}
	samples, err := alternate(t.Context(), nil, g, Options{Rounds: 3, Progress: io.Discard})
	if err != nil || order != "abbaab" {
		t.Fatalf("ran %q, %v; want abbaab", order, err)
	}
	result := summarize(g, samples)
	if got, want := result.Ratios[1], (Ratio{"b", "a", Spread{0.5, 1.0 / 3, 2, []float64{0.5, 2, 1.0 / 3}}, "rate"}); !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	text := strings.Join(strings.Fields(Results{Groups: []GroupResult{result}}.Text()), " ")
	for _, want := range []string{"devices are virtual", "a 20.00 10.00 30.00 50.0 25% 100", "a b rate 2.00 0.50 3.00"} {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in %q", want, text)
		}
	}
}

func TestSelect(t *testing.T) {
	if got, err := Select(); err != nil || len(got) != 1 || got[0].Name != "headline" {
		t.Errorf("the default is %v, %v", got, err)
	}
	if got, err := Select("depth", "sizes", "depth"); err != nil || len(got) != 2 {
		t.Errorf("two names gave %v, %v", got, err)
	}
	if _, err := Select("size"); err == nil || !strings.Contains(err.Error(), "sizes") {
		t.Errorf("a wrong name gave %v", err)
	}
}

func TestBetween(t *testing.T) {
	before := stats.Snapshot{ElapsedSeconds: 1, Ports: []stats.Port{{RxPackets: 10, TxPackets: 5}, {RxPackets: 20}}}
	after := stats.Snapshot{ElapsedSeconds: 1.5, Ports: []stats.Port{
		{RxPackets: 110, TxPackets: 15, QueuedPackets: 4}, {RxPackets: 70, TxPackets: 20, QueuedPackets: 8},
	}}
	if got, want := between(before, after), (sample{rate: 300, sent: 60, queued: 6}); got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}

const (
	testpmdOutput = "  Rx-pps: 0  Rx-bps: 0\n  Tx-pps: 0  Tx-bps: 0\n  Rx-pps: 1  Rx-bps: 8\n  Tx-pps: 1  Tx-bps: 8\n" +
		"  Rx-pps:   100  Rx-bps: 800\n  Tx-pps:   90  Tx-bps: 720\n  Rx-pps:   20  Rx-bps: 160\n  Tx-pps:   7  Tx-bps: 56\n"
	modelOutput = `{"rx_pps": 120.0, "tx_pps": 97.0, "missed_pps": 40.0, "long_gaps_per_s": 2.000, ` +
		`"longest_gap_s": 0.004, "latency_p50_s": 0.001, "latency_p99_s": 0.003, "ring_wait_p99_s": 0}` + "\n"
)

var parsers = []struct {
	parse  func(string) (sample, error)
	output string
	want   sample
}{
	{parseTestpmd, testpmdOutput, sample{rate: 120, sent: 97}},
	{func(line string) (sample, error) { return parseTrial([]byte(line)) }, modelOutput, sample{rate: 120, sent: 97,
		nic: nicSample{missedShare: 0.25, longGaps: 2, longestGap: 0.004, latencyP50: 0.001, latencyP99: 0.003}}},
}

func TestParsers(t *testing.T) {
	for _, p := range parsers {
		if got, err := p.parse(p.output); err != nil || got != p.want {
			t.Errorf("%q gave %v, %v", p.output, got, err)
		}
		for _, bad := range []string{p.output[:len(p.output)/2], "{}", strings.Replace(p.output, " 20 ", " -20 ", 1) + "x"} {
			if got, err := p.parse(bad); err == nil {
				t.Errorf("%q gave %v", bad, got)
			}
		}
	}
}

func FuzzParsers(f *testing.F) {
	for _, p := range parsers {
		f.Add(p.output)
	}
	f.Fuzz(func(t *testing.T, output string) {
		for _, p := range parsers {
			s, err := p.parse(output)
			if sane := s.rate >= 0 && s.rate < 1e16 && s.nic.missedShare >= 0 && s.nic.missedShare <= 1; err == nil && !sane {
				t.Errorf("got %+v", s)
			}
		}
	})
}

func TestCapture(t *testing.T) {
	reader, err := pcapgo.NewReader(bytes.NewReader(imix.capture()))
	if err != nil {
		t.Fatal(err)
	}
	lengths, flows, pipes := map[int]int{}, map[string]bool{}, map[byte]bool{}
	for p := range gopacket.NewPacketSource(reader, reader.LinkType()).Packets() {
		ip := p.NetworkLayer().(*layers.IPv4)
		if ip.TOS&3 != 2 {
			t.Fatalf("TOS %#x is not ECT(0)", ip.TOS)
		}
		lengths[len(p.Data())]++
		flows[ip.NetworkFlow().String()+p.TransportLayer().TransportFlow().String()] = true
		pipes[ip.SrcIP.To4()[3]%64] = true
	}
	if got := []int{lengths[60], lengths[590], lengths[1514], len(flows), len(pipes)}; !slices.Equal(got, []int{7 * 22, 4 * 22, 22, 256, 64}) {
		t.Errorf("short, middle and long frames, flows and rte_sched pipes: %v", got)
	}
}

func TestGainFromASecondCore(t *testing.T) {
	g := Group{cases: func() []comparison { return secondCore(forwarder{name: "a"}, forwarder{name: "b"}) }}
	result := summarize(g, map[string][]sample{
		"a": {{rate: 10}}, "a, 2 cores": {{rate: 15}}, "b": {{rate: 40}}, "b, 2 cores": {{rate: 80}},
	})
	for i, want := range []float64{1.5, 2, 0.75} {
		if got := result.Ratios[i]; got.Ratio.Median != want {
			t.Errorf("got %v, want %g", got, want)
		}
	}
}
