package traffic

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"github.com/remfwd/remfwd/internal/capture"
	"github.com/remfwd/remfwd/internal/units"
)

// Epoch is time zero of every generated capture.
var Epoch = time.Date(2025, time.January, 1, 0, 0, 0, 0, time.UTC)

// A Stream sends like packets at a steady rate. They differ only in their ID,
// which counts up.
type Stream struct {
	Packet
	Rate            units.Rate
	Start, Duration time.Duration
}

// Pcap returns a capture of the streams, merged in order of time. It stores the
// first snaplen bytes of each packet, or all of it when snaplen is 0.
func Pcap(snaplen int, streams ...Stream) []byte {
	var file bytes.Buffer
	writer := capture.NewWriter(&file, capture.Pcap)
	for _, arrival := range schedule(streams) {
		frame := arrival.Frame()
		must(writer.Write(capture.Record{
			Time:    Epoch.Add(arrival.at),
			Link:    capture.Ethernet,
			WireLen: len(frame),
			Data:    frame[:min(len(frame), cmp.Or(snaplen, len(frame)))],
		}))
	}
	must(writer.Flush())
	return file.Bytes()
}

type arrival struct {
	Packet
	at time.Duration
}

func schedule(streams []Stream) []arrival {
	var arrivals []arrival
	for _, stream := range streams {
		length := units.Bytes(len(stream.Frame()))
		for sent := units.Bytes(0); stream.Rate.TimeFor(sent) < stream.Duration; sent += length {
			arrivals = append(arrivals, arrival{stream.Packet, stream.Start + stream.Rate.TimeFor(sent)})
			stream.ID++
		}
	}
	slices.SortStableFunc(arrivals, func(a, b arrival) int { return cmp.Compare(a.at, b.at) })
	return arrivals
}
