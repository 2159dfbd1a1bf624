package replay

import (
	"fmt"
	"iter"
	"time"

	"github.com/remfwd/remfwd/internal/capture"
)

// A departure is a record that the queue is done with.
type departure struct {
	held      *heldRecord
	epoch, at time.Duration // as in link, and the virtual time
	sent      bool          // or else dropped
}

// A Device sends the records that leave the queue, each at its virtual time.
type Device interface {
	// Transmit returns once it is done with the records.
	Transmit(records iter.Seq2[time.Duration, capture.Record]) error
}

// A sink writes the records that were sent, and returns all to the pool.
type sink struct {
	output  *capture.Writer // nil to keep nothing
	device  Device          // may be nil
	push    bool            // after every batch, for a reader at a pipe
	channel *batchChannel[[]departure]
	done    chan error
}

// startSink drains its channel until finish. If the output fails, it calls failed.
func startSink(output *capture.Writer, device Device, push bool, pool *pool, failed func()) *sink {
	s := &sink{output: output, device: device, push: push, channel: newBatchChannel[[]departure](), done: make(chan error)}
	go func() {
		var err error
		for batch := range s.channel.batches {
			if err == nil {
				if err = s.write(*batch); err != nil {
					failed()
				}
			}
			pool.put(*batch)
		}
		s.done <- err
	}()
	return s
}

func (s *sink) write(gone []departure) error {
	sent := func(yield func(time.Duration, capture.Record) bool) {
		for _, d := range gone {
			if d.sent && !yield(d.at, capture.Record{Time: time.Unix(0, int64(d.epoch+d.at)), Link: d.held.link, WireLen: d.held.wireLen, Data: d.held.data}) {
				return
			}
		}
	}
	if s.device != nil {
		if err := s.device.Transmit(sent); err != nil {
			return err
		}
	}
	if s.output == nil {
		return nil
	}
	for _, record := range sent {
		if err := s.output.Write(record); err != nil {
			return err
		}
	}
	if s.push {
		return s.output.Push()
	}
	return nil
}

// catchUp waits until the batches so far are back in the pool, by pushing empty ones after them.
func (s *sink) catchUp() {
	for range channelDepth + 1 {
		empty := s.channel.next()
		*empty = nil
		s.channel.batches <- empty
	}
}

// finish waits until the output has been given every batch.
func (s *sink) finish() error {
	close(s.channel.batches)
	if err := <-s.done; err != nil {
		return fmt.Errorf("write the output: %w", err)
	}
	return nil
}
