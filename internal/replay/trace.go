package replay

import (
	"time"

	"github.com/remfwd/remfwd/internal/capture"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// noNextHeader marks an IPv6 packet that rightly has no payload.
const noNextHeader = 59

// A Trace sums up the records of a capture, on the capture's own clock.
type Trace struct {
	Packets    uint64
	Bytes      units.Bytes // on the wire
	IPv4, IPv6 uint64
	ECNCapable uint64 // ECT(0), ECT(1) or CE
	Backward   uint64 // stamped earlier than some packet before them
	Leaps      uint64 // stamped far later than the packet before them
	Untimed    uint64
	Snapped    uint64 // stored in part
	Long       uint64 // over 64 KiB on the wire
	NoIPLength uint64 // 0 in the IP header, as segmentation offload leaves it
	capture.Oddities

	Span time.Duration // from the first arrival to the latest, without leaps

	epoch         time.Duration // since 1970: the first timestamp, plus the leaps so far
	first, latest time.Time
	abandoned     time.Time // latest, before the clock was set back
}

// add counts a record. Span is then its arrival time, which never steps back.
func (t *Trace) add(record *capture.Record) {
	t.Packets++
	t.Bytes += units.Bytes(record.WireLen)
	t.classify(record.Link.FindIP(record.Data, record.WireLen))
	t.stamp(record.Time)
	if len(record.Data) < record.WireLen {
		t.Snapped++
	}
	if record.WireLen > 64<<10 {
		t.Long++
	}
}

func (t *Trace) classify(ip packet.IP) {
	switch {
	case ip == nil:
		return
	case ip.Version() == 4:
		t.IPv4++
		if ip[2]|ip[3] == 0 {
			t.NoIPLength++
		}
	default:
		t.IPv6++
		if ip[4]|ip[5] == 0 && ip[6] != noNextHeader {
			t.NoIPLength++
		}
	}
	if ip.ECN() != packet.NotECT {
		t.ECNCapable++
	}
}

// period returns the seconds from the start of one loop to the start of the
// next: the span, and one mean gap after the last packet.
func (t *Trace) period() float64 {
	if t.Span == 0 {
		return 0
	}
	return t.Span.Seconds() * float64(t.Packets) / float64(t.Packets-1)
}

// meanRate returns the offered load in bits a second. Span must not be 0.
func (t *Trace) meanRate() float64 { return 8 * float64(t.Bytes) / t.period() }
