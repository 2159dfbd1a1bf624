package replay

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"sync/atomic"

	"github.com/remfwd/remfwd/internal/capture"
)

// A Source is a capture that can be read from its start: a file any number of
// times, a pipe once unless it is spooled.
type Source struct {
	Name   string      // for messages
	stored io.ReaderAt // nil for a pipe
	pipe   io.Reader
	files  []*os.File
	cutOff atomic.Pointer[error]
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
		return &Source{Name: path, stored: file, files: []*os.File{file}}, nil
	}
	source := FromPipe(ctx, path, file)
	source.files = append(source.files, file)
	return source, nil
}

// FromBytes returns a capture that is held in memory.
func FromBytes(name string, data []byte) *Source {
	return &Source{Name: name, stored: bytes.NewReader(data)}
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
	return &Source{Name: name, pipe: near}
}

// Close releases the source's files.
func (s *Source) Close() {
	for _, file := range s.files {
		_ = file.Close()
	}
}

// survey reads the whole capture, and leaves it ready to be read again.
func (s *Source) survey(ctx context.Context) (Trace, error) {
	input := s.fromStart()
	if s.stored == nil {
		spool, err := os.CreateTemp("", "remfwd-")
		if err != nil {
			return Trace{}, fmt.Errorf("keep a copy of %s: %w; set TMPDIR to a directory with room", s.Name, err)
		}
		_ = os.Remove(spool.Name()) // it lasts while it is open, however we exit
		input, s.stored, s.files = io.TeeReader(input, spool), spool, append(s.files, spool)
	}
	var trace Trace
	err := s.each(ctx, input, &trace, func(*capture.Record) error { return nil })
	return trace, err
}

func (s *Source) fromStart() io.Reader {
	if s.stored == nil {
		return s.pipe
	}
	return io.NewSectionReader(s.stored, 0, math.MaxInt64)
}

// CutOff returns the fault of a capture that was read to an end in mid-record,
// or nil. Such a capture plays as its whole packets.
func (s *Source) CutOff() error {
	if err := s.cutOff.Load(); err != nil {
		return *err
	}
	return nil
}

// each adds the records of input to trace and visits them, until they end,
// visit fails or ctx ends.
func (s *Source) each(ctx context.Context, input io.Reader, trace *Trace, visit func(*capture.Record) error) error {
	reader, err := capture.NewReader(input)
	for err == nil && ctx.Err() == nil {
		var record *capture.Record
		if record, err = reader.Next(); err == nil {
			trace.add(record)
			trace.Oddities = reader.Oddities
			if err := visit(record); err != nil {
				return err
			}
		}
	}
	if ctx.Err() != nil || errors.Is(err, io.EOF) {
		return ctx.Err()
	}
	named := fmt.Errorf("%s: %w", s.Name, err)
	if errors.Is(err, capture.ErrCutOff) && trace.Packets > 0 {
		s.cutOff.Store(&named)
		return nil
	}
	return named
}
