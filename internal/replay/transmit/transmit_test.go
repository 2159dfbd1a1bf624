package transmit

import (
	"bytes"
	"context"
	"slices"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/capture"
	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/testbed/traffic"
)

// A slowDevice takes one frame at every other call, and stalls at its first. Its buffers start dirty.
type slowDevice struct {
	calls, inUse int
	frames       [][]byte
	times        []time.Time
}

func (d *slowDevice) Queues(int) (dataplane.Receiver, dataplane.Sender) { return nil, d }
func (d *slowDevice) Free(frames []*packet.Frame)                       { d.inUse -= len(frames) }

func (*slowDevice) Status() (dataplane.DeviceStatus, error) {
	return dataplane.DeviceStatus{Up: true, MaxFrame: 1514}, nil
}

func (d *slowDevice) Alloc(n int) *packet.Frame {
	d.inUse++
	f := new(packet.Frame)
	f.Attach(bytes.Repeat([]byte{0xff}, n), n)
	return f
}

func (d *slowDevice) Send(burst []*packet.Frame) int {
	if d.calls++; d.calls == 1 {
		time.Sleep(5 * time.Millisecond)
	}
	if d.calls%2 == 1 {
		return 0
	}
	d.frames, d.times = append(d.frames, burst[0].Bytes()), append(d.times, time.Now())
	d.Free(burst[:1])
	return 1
}

// play sends the records a millisecond apart, from an hour into the replay.
func play(ctx context.Context, t *testing.T, records []capture.Record) (*slowDevice, Counts, time.Time) {
	t.Helper()
	d := new(slowDevice)
	p, err := NewPacer(ctx, d, d)
	if err == nil {
		err = p.Transmit(func(yield func(time.Duration, capture.Record) bool) {
			for i := 0; i < len(records) && yield(time.Hour+time.Duration(i)*time.Millisecond, records[i]); {
				i++
			}
		})
	}
	if err != nil {
		t.Fatal(err)
	}
	counts, err := p.Finish()
	if err != nil || d.inUse != 0 {
		t.Fatalf("%v, with %d buffers in use", err, d.inUse)
	}
	return d, counts, p.start.Add(time.Hour)
}

func TestRecordsLeaveWholeAndNeverEarly(t *testing.T) {
	frame := traffic.Packet{IPv6: true, Length: 300}.Frame()
	whole := capture.Record{Link: capture.Ethernet, Data: frame, WireLen: 300}
	records := append(slices.Repeat([]capture.Record{whole}, 20),
		capture.Record{Link: capture.Ethernet, Data: frame[:64], WireLen: 300},
		capture.Record{Link: capture.RawIP, Data: frame[14:], WireLen: 286},
		capture.Record{Link: capture.Ethernet, Data: frame, WireLen: 9000},
		capture.Record{Link: capture.Cooked, Data: make([]byte, 40), WireLen: 40})
	d, counts, start := play(t.Context(), t, records)
	if counts.Sent != 22 || counts.Padded != 1 || counts.TooBig != 1 || counts.NotEthernet != 1 || counts.Late < 5 || counts.Lateness.Max < 5 {
		t.Fatalf("after a stall of 5 ms: %+v", counts)
	}
	for i, at := range d.times {
		if early := start.Add(time.Duration(i) * time.Millisecond).Sub(at); early > 0 {
			t.Errorf("packet %d left %v early", i, early)
		}
	}
	want := [][]byte{frame, append(slices.Clip(frame[:64]), make([]byte, 236)...), append(slices.Clip(standInAddresses), frame[12:]...)}
	if !slices.EqualFunc(d.frames[19:], want, bytes.Equal) {
		t.Errorf("got  %x\nwant %x", d.frames[19:], want)
	}

	stopped, stop := context.WithCancel(t.Context())
	stop()
	if _, counts, _ = play(stopped, t, records[:3]); counts != (Counts{Unsent: 3}) {
		t.Errorf("when stopped: %+v", counts)
	}
}
