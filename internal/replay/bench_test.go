package replay_test

import (
	"bytes"
	"io"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/capture"
	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/replay"
	"github.com/remfwd/remfwd/internal/testbed/traffic"
)

// BenchmarkReplay plays IMIX with 64-byte snapshots through REM, at a load of 0.96.
func BenchmarkReplay(b *testing.B) {
	const packets = 1_000_000
	input := bytes.NewBuffer(make([]byte, 0, 81*packets))
	writer := capture.NewWriter(input, capture.Pcap)
	var frames [][]byte
	for _, length := range []int{64, 594, 64, 64, 594, 64, 1518, 64, 594, 64, 594, 64} {
		frames = append(frames, traffic.Packet{ECN: packet.ECT0, Length: length}.Frame())
	}
	for i := range packets {
		frame, at := frames[i%len(frames)], traffic.Epoch.Add(time.Duration(i)*3*time.Microsecond)
		if err := writer.Write(capture.Record{Time: at, Link: capture.Ethernet, WireLen: len(frame), Data: frame[:64]}); err != nil {
			b.Fatal(err)
		}
	}
	check(b, writer.Flush())
	c, err := config.Default().With(config.Assignment{Key: "aqm", Value: "rem"})
	check(b, err)
	plan := replay.Plan{Source: replay.FromBytes("imix", input.Bytes()), Rate: 1e9, Speed: 1, Loops: 1}
	for b.Loop() {
		output := capture.NewWriter(io.Discard, capture.Pcap)
		check(b, replay.New(plan, replay.Options{Settings: c.Settings(replay.OutPort), Output: output}).Run(b.Context()))
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/packets, "ns/packet")
}
