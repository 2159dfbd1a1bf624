package replay

import (
	"context"
	"errors"
	"time"
	"unsafe"

	"github.com/remfwd/remfwd/internal/capture"
	"github.com/remfwd/remfwd/internal/units"
)

// decoded holds a capture's records with their headers alone, in blocks that never move.
type decoded struct {
	blocks [][]capture.Record
	bytes  []byte // the block of headers that is being filled
	memory units.Bytes
	over   bool // the capture goes on, past the duration
}

func (d *decoded) add(record capture.Record) {
	const blockRecords, blockBytes = 4096, 256 << 10
	headers := headersOf(record.Data, record.Link.FindIP(record.Data, record.WireLen))
	if len(headers) > cap(d.bytes)-len(d.bytes) {
		d.bytes = make([]byte, 0, max(blockBytes, len(headers)))
	}
	d.bytes = append(d.bytes, headers...)
	record.Data = d.bytes[len(d.bytes)-len(headers):]
	if n := len(d.blocks); n == 0 || len(d.blocks[n-1]) == blockRecords {
		d.blocks = append(d.blocks, make([]capture.Record, 0, blockRecords))
	}
	last := &d.blocks[len(d.blocks)-1]
	*last = append(*last, record)
	d.memory += units.Bytes(len(headers)) + units.Bytes(unsafe.Sizeof(record))
}

// Decode reads the capture once, for replays without an output and at most as fast as pace.
// If its headers fit in memory, they read those. If not, they read the files, or a copy of a pipe.
func (s *Source) Decode(ctx context.Context, pace Pace, memory units.Bytes) (Trace, error) {
	var over func(time.Duration) bool
	if pace.Load == 0 { // else the speed is not known yet
		over = pace.start(s).over(0)
	}
	kept := new(decoded)
	trace, err := s.read(ctx, over, func(record *capture.Record) error {
		if kept != nil {
			if kept.add(*record); kept.memory > memory {
				kept = nil
			}
		}
		return nil
	})
	ended := errors.Is(err, errOver)
	if err != nil && !ended {
		return trace, err
	}
	if s.decoded = kept; kept != nil {
		kept.over = ended
	}
	return trace, nil
}

// each visits the records until visit fails or ctx ends.
func (d *decoded) each(ctx context.Context, visit func(*capture.Record) error) error {
	for _, block := range d.blocks {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		for i := range block {
			if err := visit(&block[i]); err != nil {
				return err
			}
		}
	}
	if d.over {
		return errOver
	}
	return nil
}
