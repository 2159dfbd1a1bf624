package replay

import (
	"time"

	"github.com/remfwd/remfwd/internal/nic/capture"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// A Trace sums up the records of a capture, on the capture's own clock.
type Trace struct {
	Packets    uint64
	Bytes      units.Bytes // on the wire
	IPv4, IPv6 uint64
	ECNCapable uint64 // ECT(0), ECT(1) or CE
	Backward   uint64 // stamped earlier than some packet before them

	Epoch time.Time     // the first timestamp
	Span  time.Duration // from Epoch to the latest timestamp
}

// add counts a record. Span is then its arrival time, which is measured from
// Epoch so that no error builds up, and which never steps back.
func (t *Trace) add(record capture.Record) {
	t.Packets++
	t.Bytes += units.Bytes(record.WireLen)
	t.classify(record.Link.FindIP(record.Data))
	if record.Time.IsZero() {
		return
	}
	if t.Epoch.IsZero() {
		t.Epoch = record.Time
	}
	if offset := record.Time.Sub(t.Epoch); offset < t.Span {
		t.Backward++
	} else {
		t.Span = offset
	}
}

func (t *Trace) classify(ip packet.IP) {
	switch {
	case ip == nil:
		return
	case ip.Version() == 4:
		t.IPv4++
	default:
		t.IPv6++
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
