package lab

import (
	"maps"
	"slices"
	"testing"
	"time"
)

const (
	pingSample = `64 bytes from 198.18.0.2: icmp_seq=1 ttl=64 time=0.250 ms
64 bytes from 198.18.0.2: icmp_seq=1 ttl=64 time=0.300 ms (DUP!)
64 bytes from 198.18.0.2: icmp_seq=2 ttl=64 time=104 ms
64 bytes from 198.18.0.2: icmp_seq=4 ttl=64 time=3.75 ms
4 packets transmitted, 3 received, +1 duplicates, 25% packet loss, time 61ms
`
	iperfSample    = `{"end":{"sum_sent":{"retransmits":7},"sum_received":{"bits_per_second":9.5e7},"sender_tcp_congestion":"reno"}}`
	countersSample = "Tcp: MaxConn RetransSegs\nTcp: -1 7\nIpExt: InCEPkts\nIpExt: 12\n"
)

func TestParsePing(t *testing.T) {
	got, err := parsePing(pingSample)
	want := []time.Duration{250 * time.Microsecond, 104 * time.Millisecond, 3750 * time.Microsecond}
	if err != nil || got.Sent != 4 || !slices.Equal(got.RTTs, want) {
		t.Fatalf("got %v, %v; want 4 sent and %v", got, err, want)
	}
	if got.Median() != want[2] || got.Mean() != 36*time.Millisecond {
		t.Errorf("median %v and mean %v, want 3.75ms and 36ms", got.Median(), got.Mean())
	}
}

func TestParseIperf(t *testing.T) {
	if got, err := parseIperf([]byte(iperfSample)); err != nil || got != (IperfResult{95_000_000, 7, "reno"}) {
		t.Errorf("got %+v, %v", got, err)
	}
	for _, bad := range []string{"", `{"end":{}}`, `{"error":"no route"}`} {
		if _, err := parseIperf([]byte(bad)); err == nil {
			t.Errorf("%q was read as a result", bad)
		}
	}
}

func TestParseCounters(t *testing.T) {
	got, want := Counters{}, Counters{"TcpMaxConn": -1, "TcpRetransSegs": 7, "IpExtInCEPkts": 12}
	if err := got.parse(countersSample); err != nil || !maps.Equal(got, want) {
		t.Errorf("got %v, %v; want %v", got, err, want)
	}
}

func FuzzParsers(f *testing.F) {
	for _, seed := range []string{pingSample, iperfSample, countersSample, "A: B\nA:", "\n\n"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if got, err := parsePing(text); err == nil && (got.Sent < 0 || got.Median() < 0) {
			t.Errorf("impossible ping result %+v", got)
		}
		// These two need only return.
		_, _ = parseIperf([]byte(text))
		_ = Counters{}.parse(text)
	})
}
