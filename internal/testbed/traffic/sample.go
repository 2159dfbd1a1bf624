package traffic

import (
	"math/rand/v2"
	"time"

	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

const (
	sampleDuration = 8 * time.Second
	sampleSnaplen  = 96
	fullFrame      = 1514
)

// Sample returns a pcap file of what a small office might receive in a few
// seconds: downloads, video, calls and web pages, from near and far, over IPv4
// and IPv6, with and without ECN. It holds headers only.
func Sample() []byte {
	streams := []Stream{
		// Downloads.
		{Packet: Packet{Flow: 1, TTL: 57, ECN: packet.ECT0, Length: fullFrame}, Rate: 14 * units.Mbit},
		{Packet: Packet{Flow: 2, TTL: 49, ECN: packet.ECT0, Length: fullFrame, IPv6: true}, Rate: 9 * units.Mbit},
		{Packet: Packet{Flow: 3, TTL: 113, Length: fullFrame}, Rate: 11 * units.Mbit},
		// A video call, a voice call, and the acknowledgements of an upload.
		{Packet: Packet{Flow: 4, TTL: 54, ECN: packet.ECT1, Length: 1100, IPv6: true}, Rate: 2500 * units.Kbit},
		{Packet: Packet{Flow: 5, TTL: 243, Length: 214}, Rate: 86 * units.Kbit},
		{Packet: Packet{Flow: 6, TTL: 52, Length: 66}, Rate: 300 * units.Kbit},
	}
	for i := range streams {
		streams[i].Start = time.Duration(i) * 170 * time.Microsecond
		streams[i].Duration = sampleDuration - streams[i].Start
	}
	streams = append(streams, videoSegments()...)
	streams = append(streams, webObjects()...)
	return Pcap(sampleSnaplen, streams...)
}

// videoSegments is a player that fetches a piece of film every two seconds.
func videoSegments() (streams []Stream) {
	segment := Stream{
		Packet:   Packet{Flow: 7, TTL: 60, ECN: packet.ECT0, Length: 1392},
		Rate:     30 * units.Mbit,
		Duration: 500 * time.Millisecond,
	}
	for segment.Start = 300 * time.Millisecond; segment.Start < sampleDuration; segment.Start += 2 * time.Second {
		streams = append(streams, segment)
	}
	return streams
}

// webObjects are short bursts from many servers.
func webObjects() (streams []Stream) {
	const objects, longest = 120, 20 * time.Millisecond
	random := rand.New(rand.NewPCG(1, 1))
	initialTTLs := []int{64, 64, 128, 255}
	codepoints := []packet.ECN{packet.NotECT, packet.NotECT, packet.ECT0}
	for i := range objects {
		hops := 3 + random.IntN(18)
		streams = append(streams, Stream{
			Packet: Packet{
				Flow:   uint8(10 + i),
				IPv6:   random.IntN(5) < 2,
				ECN:    codepoints[random.IntN(len(codepoints))],
				TTL:    uint8(initialTTLs[random.IntN(len(initialTTLs))] - hops),
				Length: min(400+random.IntN(2000), fullFrame),
			},
			Rate:     units.Rate(10+random.IntN(50)) * units.Mbit,
			Start:    time.Duration(random.Int64N(int64(sampleDuration - longest))),
			Duration: time.Duration(1 + random.Int64N(int64(longest))),
		})
	}
	return streams
}
