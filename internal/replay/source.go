package replay

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"sync/atomic"
	"time"

	"github.com/remfwd/remfwd/internal/capture"
)

// A Source is one capture, or several merged by time, that can be read from its
// start: files any number of times, a pipe once unless it is spooled.
type Source struct {
	Name    string // for titles and messages
	parts   []*part
	files   []*os.File
	decoded *decoded // nil unless Decode could keep it
}

// A part is one capture of a Source.
type part struct {
	name   string
	stored io.ReaderAt // nil for a pipe
	pipe   io.Reader
	cutOff atomic.Pointer[error]
}

func sourceOf(p *part, files ...*os.File) *Source {
	return &Source{Name: p.name, parts: []*part{p}, files: files}
}

// Merge takes over one or more sources. Of packets with the same time, the earlier source's come first.
func Merge(sources ...*Source) *Source {
	merged := &Source{Name: sources[0].Name}
	if others := len(sources) - 1; others == 1 {
		merged.Name += " and " + sources[1].Name
	} else if others > 1 {
		merged.Name += fmt.Sprintf(" and %d more files", others)
	}
	for _, s := range sources {
		merged.parts, merged.files = append(merged.parts, s.parts...), append(merged.files, s.files...)
	}
	return merged
}

// Open returns the capture at path, which may be a named pipe.
func Open(ctx context.Context, path string) (*Source, error) {
	const remedy = "give a pcap or pcapng file that you may read"
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("%w; %s", err, remedy)
	}
	info, err := file.Stat()
	switch {
	case err != nil || info.IsDir():
		_ = file.Close()
		return nil, fmt.Errorf("%s is not a file; %s", path, remedy)
	case info.Mode().IsRegular():
		return sourceOf(&part{name: path, stored: file}, file), nil
	}
	source := FromPipe(ctx, path, file)
	source.files = append(source.files, file)
	return source, nil
}

// FromBytes returns a capture that is held in memory.
func FromBytes(name string, data []byte) *Source {
	return sourceOf(&part{name: name, stored: bytes.NewReader(data)})
}

// FromPipe returns the capture that r delivers. When ctx ends, so does a wait
// for more of it.
func FromPipe(ctx context.Context, name string, r io.Reader) *Source {
	// A read from standard input cannot be interrupted, so a goroutine does it.
	near, far := io.Pipe()
	stop := context.AfterFunc(ctx, func() { far.CloseWithError(ctx.Err()) })
	go func() {
		defer stop()
		_, err := io.Copy(far, r)
		far.CloseWithError(err)
	}()
	return sourceOf(&part{name: name, pipe: near})
}

// Close releases the source's files.
func (s *Source) Close() {
	for _, file := range s.files {
		_ = file.Close()
	}
}

// survey reads the capture as each does, and leaves that much ready to be read again.
func (s *Source) survey(ctx context.Context, over func(time.Duration) bool) (Trace, error) {
	trace, err := s.read(ctx, over, func(*capture.Record) error { return nil })
	if errors.Is(err, errOver) {
		err = nil
	}
	return trace, err
}

// read is survey with a visit to each record, and with errOver.
func (s *Source) read(ctx context.Context, over func(time.Duration) bool, visit func(*capture.Record) error) (Trace, error) {
	inputs := s.fromStart()
	for i, p := range s.parts {
		if p.stored != nil {
			continue
		}
		spool, err := os.CreateTemp("", "remfwd-")
		if err != nil {
			return Trace{}, fmt.Errorf("keep a copy of %s: %w; set TMPDIR to a directory with room", p.name, err)
		}
		_ = os.Remove(spool.Name()) // it lasts while it is open, however we exit
		inputs[i], p.stored, s.files = io.TeeReader(p.pipe, spool), spool, append(s.files, spool)
	}
	var trace Trace
	err := s.each(ctx, inputs, &trace, over, visit)
	return trace, err
}

// fromStart returns a reader for each part.
func (s *Source) fromStart() []io.Reader {
	inputs := make([]io.Reader, len(s.parts))
	for i, p := range s.parts {
		if inputs[i] = p.pipe; p.stored != nil {
			inputs[i] = io.NewSectionReader(p.stored, 0, math.MaxInt64)
		}
	}
	return inputs
}

// CutOffs returns the faults of the captures that were read to an end in mid-record.
// Such a capture plays as if it ended after its last whole packet.
func (s *Source) CutOffs() (faults []error) {
	for _, p := range s.parts {
		if err := p.cutOff.Load(); err != nil {
			faults = append(faults, *err)
		}
	}
	return faults
}

// errOver ends a reading at Pace.Duration.
var errOver = errors.New("the time is over")

// each adds the records of inputs to trace and visits them, until they end, visit
// fails or ctx ends. With errOver, it stops short of the first record whose offset
// into the capture is over; that function may be nil.
func (s *Source) each(ctx context.Context, inputs []io.Reader, trace *Trace, over func(time.Duration) bool, visit func(*capture.Record) error) error {
	records := merger{source: s}
	take := func(record *capture.Record) error {
		if over == nil {
			trace.add(record)
		} else {
			before := *trace
			if trace.add(record); over(trace.Span) {
				*trace = before
				return errOver
			}
		}
		trace.Oddities = records.oddities
		return visit(record)
	}
	if s.decoded != nil {
		return s.decoded.each(ctx, take)
	}
	err := records.start(inputs)
	for ; err == nil && len(records.cursors) > 0 && ctx.Err() == nil; err = records.advance() {
		if err := take(records.cursors[0].record); err != nil {
			return err
		}
	}
	return cmp.Or(ctx.Err(), err)
}
