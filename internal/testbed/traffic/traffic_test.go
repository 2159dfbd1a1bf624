package traffic_test

import (
	"bytes"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/testbed/testenv"
	"github.com/remfwd/remfwd/internal/testbed/traffic"
	"github.com/remfwd/remfwd/internal/units"
)

func TestTsharkReadsWhatWasDescribed(t *testing.T) {
	file := traffic.Pcap(0,
		traffic.Stream{Packet: traffic.Packet{ECN: packet.ECT0, Length: 1000}, Rate: 8 * units.Mbit, Duration: 2 * time.Millisecond},
		traffic.Stream{Packet: traffic.Packet{IPv6: true, ECN: packet.ECT1, TTL: 9}, Rate: units.Kbit, Start: 7, Duration: 1},
	)
	tshark := exec.Command(testenv.Tool(t, "tshark"), strings.Fields(`-r - -T fields -E separator=,
		-o ip.check_checksum:TRUE -o udp.check_checksum:TRUE -e frame.time_relative -e frame.len
		-e ip.dsfield.ecn -e ip.ttl -e ip.id -e ip.checksum.status -e ipv6.tclass.ecn -e ipv6.hlim -e udp.checksum.status`)...)
	tshark.Stdin = bytes.NewReader(file)
	got, err := tshark.Output()
	const want = "0.000000000,1000,2,64,0x0000,1,,,1\n" +
		"0.000000007,62,,,,,1,9,1\n" +
		"0.001000000,1000,2,64,0x0001,1,,,1\n"
	if err != nil || string(got) != want {
		t.Errorf("tshark read\n%swant\n%serror: %v", got, want, err)
	}
}

func TestSampleIsAlwaysTheSame(t *testing.T) {
	if first, second := traffic.Sample(), traffic.Sample(); !bytes.Equal(first, second) {
		t.Error("two samples differ")
	}
}
