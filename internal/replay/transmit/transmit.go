// Package transmit sends a replay's packets out of a real port, each at its own time.
//
// Every deadline counts from one start, so a late packet delays no other.
package transmit

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"runtime"
	"time"

	"github.com/remfwd/remfwd/internal/capture"
	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/packet"
)

const (
	// Late is how long after its deadline a packet counts as late.
	Late = 100 * time.Microsecond
	// lead is the time from the first packet's leaving the queue to its deadline. It
	// covers the start, and the steps in which a real-time replay hands packets on.
	lead = 100 * time.Millisecond
	// spinTime is the end of each wait, which a sleep could overrun.
	spinTime = 2 * time.Millisecond
	// patience is how long a device may take no frame.
	patience = 2 * time.Second
)

// Counts account for every packet that was to be sent.
type Counts struct {
	Sent   uint64 `json:"sent"`
	Padded uint64 `json:"padded"` // of those, captured in part
	Late   uint64 `json:"late"`   // likewise
	// Lateness is how long after its deadline each was handed to the device.
	Lateness stats.Delay `json:"lateness_ms"`

	TooBig      uint64 `json:"too_big"`      // for the device
	NotEthernet uint64 `json:"not_ethernet"` // and no IP packet either
	Lost        uint64 `json:"lost"`         // by the device, after it took them
	Unsent      uint64 `json:"unsent"`       // when the replay was stopped
}

// A Pacer is a replay.Device. One goroutine at a time may use it.
type Pacer struct {
	stopped  <-chan struct{}
	device   dataplane.Device
	sender   dataplane.Sender
	pool     dataplane.Pool
	maxFrame int // 0 for any
	// enterThread is nil unless the device needs to know its caller's thread.
	enterThread func() (leave func(), err error)

	start    time.Time // of virtual time; zero before the first packet
	burst    []*packet.Frame
	due      []time.Duration // of each of those
	counts   Counts
	lateness stats.Histogram
}

// NewPacer sends by a device's first queue, until ctx ends.
func NewPacer(ctx context.Context, device dataplane.Device, pool dataplane.Pool) (*Pacer, error) {
	status, err := device.Status()
	if err != nil {
		return nil, err
	}
	_, sender := device.Queues(0)
	return &Pacer{stopped: ctx.Done(), device: device, sender: sender, pool: pool, maxFrame: int(status.MaxFrame)}, nil
}

// Transmit returns when the last record has gone to the device.
func (p *Pacer) Transmit(records iter.Seq2[time.Duration, capture.Record]) error {
	return p.onThread(func() error {
		for at, record := range records {
			if p.start.IsZero() {
				p.start = time.Now().Add(lead - at)
			}
			if len(p.burst) == dataplane.BurstSize || at > time.Since(p.start) {
				if err := p.send(); err != nil {
					return err
				}
			}
			if err := p.stage(at, &record); err != nil {
				return err
			}
		}
		return p.send()
	})
}

func (p *Pacer) onThread(use func() error) error {
	if p.enterThread != nil {
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		leave, err := p.enterThread()
		if err != nil {
			return err
		}
		defer leave()
	}
	return use()
}

// stage makes a record's frame, and adds it to the burst when its time has come.
func (p *Pacer) stage(at time.Duration, record *capture.Record) error {
	image, ok := onEthernet(record)
	switch {
	case !ok:
		p.counts.NotEthernet++
		return nil
	case p.maxFrame > 0 && image.length > p.maxFrame:
		p.counts.TooBig++
		return nil
	}
	frame := p.pool.Alloc(image.length)
	if frame == nil { // the device still has every buffer
		if err := errors.Join(p.send(), p.retry(func() bool { frame = p.pool.Alloc(image.length); return frame != nil })); err != nil {
			return err
		}
	}
	image.write(frame.Bytes())
	if !p.waitUntil(at) {
		p.counts.Unsent++
		p.pool.Free([]*packet.Frame{frame})
		return nil
	}
	if len(record.Data) < record.WireLen {
		p.counts.Padded++
	}
	p.burst, p.due = append(p.burst, frame), append(p.due, at)
	return nil
}

// waitUntil reports whether the time came before the end.
func (p *Pacer) waitUntil(at time.Duration) bool {
	for {
		select {
		case <-p.stopped:
			return false
		default:
		}
		switch left := at - time.Since(p.start); {
		case left <= 0:
			return true
		case left > spinTime && !p.flush():
			time.Sleep(min(left-spinTime, lead))
		}
	}
}

// flush reports whether the device has frames left to send.
func (p *Pacer) flush() bool {
	flusher, ok := p.sender.(dataplane.Flusher)
	return ok && flusher.Flush()
}

func (p *Pacer) send() error {
	burst, due := p.burst, p.due
	p.burst, p.due = p.burst[:0], p.due[:0]
	err := p.retry(func() bool {
		if len(burst) == 0 {
			return true
		}
		now := time.Since(p.start)
		n := p.sender.Send(burst)
		for _, at := range due[:n] {
			if p.lateness.Add(now-at, 1); now-at > Late {
				p.counts.Late++
			}
		}
		p.counts.Sent += uint64(n)
		burst, due = burst[n:], due[n:]
		return len(burst) == 0
	})
	if err != nil {
		p.pool.Free(burst)
	}
	return err
}

// retry keeps the device going until done.
func (p *Pacer) retry(done func() bool) error {
	if done() {
		return nil
	}
	for sent, since := p.counts.Sent, time.Now(); !done(); p.flush() {
		if p.counts.Sent != sent {
			sent, since = p.counts.Sent, time.Now()
		} else if time.Since(since) > patience {
			return fmt.Errorf("the device has sent nothing for %v; check that its link is up", patience)
		}
	}
	return nil
}

// Finish waits for the device to send what it holds, and returns the counts.
func (p *Pacer) Finish() (Counts, error) {
	if err := p.onThread(func() error { return p.retry(func() bool { return !p.flush() }) }); err != nil {
		return Counts{}, err
	}
	status, err := p.device.Status()
	counts := p.counts
	counts.Lost = min(status.Lost, counts.Sent)
	counts.Sent, counts.Lateness = counts.Sent-counts.Lost, p.lateness.Summary()
	return counts, err
}
