package speed

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/testbed/traffic"
	"github.com/remfwd/remfwd/internal/units"
)

// A mix is a repeating pattern of frame lengths.
type mix struct {
	name    string
	lengths []int
}

var (
	shortFrames = mix{"60-byte", []int{60}}
	imix        = mix{"IMIX", []int{60, 590, 60, 60, 590, 60, 1514, 60, 590, 60, 60, 590}}
	longFrames  = mix{"1514-byte", []int{1514}}
)

func (m mix) meanLength() float64 {
	sum := 0
	for _, length := range m.lengths {
		sum += length
	}
	return float64(sum) / float64(len(m.lengths))
}

// captureFrames covers every flow, and is a whole number of each pattern.
const captureFrames = 264

// capture returns a pcap file whose flows come from several distances.
func (m mix) capture() []byte {
	streams := make([]traffic.Stream, captureFrames)
	for i := range streams {
		p := traffic.Packet{ECN: packet.ECT0, Flow: uint8(i), TTL: 64 - uint8(i)%23, Length: m.lengths[i%len(m.lengths)]}
		// At this rate only the stream's first frame fits in its duration.
		streams[i] = traffic.Stream{Packet: p, Rate: units.Mbit, Start: time.Duration(i) * time.Millisecond, Duration: time.Microsecond}
	}
	return traffic.Pcap(0, streams...)
}

// A load is what a contender is given: frames, and cores to forward them on.
type load struct {
	mix   mix
	cores int
}

// label adds to a contender's name whatever is unusual about the load.
func (l load) label(name string) string {
	if l.mix.name != shortFrames.name {
		name += ", " + l.mix.name
	}
	if l.cores > 1 {
		name += fmt.Sprintf(", %d cores", l.cores)
	}
	return name
}

// setUp returns two endless devices in DPDK's notation, with a receive queue
// for each core, and those cores.
func (l load) setUp(r *rig) (devices [2]string, cores []int, err error) {
	if cores, err = r.lastCores(l.cores); err != nil {
		return devices, nil, err
	}
	file := filepath.Join(r.dir, l.mix.name+".pcap")
	for i := range devices {
		devices[i] = fmt.Sprintf("net_pcap%d%s,infinite_rx=1", i, strings.Repeat(",rx_pcap="+file, l.cores))
	}
	return devices, cores, os.WriteFile(file, l.mix.capture(), 0o600)
}

// ealMegabytes holds the deepest queues. Only what a program touches is taken.
const ealMegabytes = "2048"

// ealArgs starts a peer as fwd starts itself on virtual devices. Its lcores are
// numbered from 0, the main one, and run on those cores in order.
func ealArgs(devices [2]string, cores ...int) []string {
	lcores := make([]string, len(cores))
	for i, core := range cores {
		lcores[i] = fmt.Sprintf("%d@%d", i, core)
	}
	return []string{"--lcores", strings.Join(lcores, ","), "--no-huge", "-m", ealMegabytes, "--no-pci", "--no-shconf",
		"--no-telemetry", "--vdev", devices[0], "--vdev", devices[1]}
}
