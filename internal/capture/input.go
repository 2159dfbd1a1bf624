package capture

import (
	"bufio"
	"errors"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

// maxZstdWindow is what the zstd command accepts by default.
const maxZstdWindow = 128 << 20

// An input is a window on a stream, so that records are parsed where they lie.
type input struct {
	source io.Reader
	buffer []byte
	unread []byte // part of buffer
	err    error  // from source; it applies once unread runs out
}

// openInput undoes gzip or zstd, if r starts like one of them.
func openInput(r io.Reader) (*input, error) {
	start := bufio.NewReader(r)
	magic, err := start.Peek(4)
	in := &input{source: start, buffer: make([]byte, bufferSize)}
	switch {
	case errors.Is(err, io.EOF):
		err = nil
	case err != nil:
	case string(magic[:2]) == "\x1f\x8b":
		in.source, err = gzip.NewReader(start)
	case string(magic) == "\x28\xb5\x2f\xfd", magic[0]>>4 == 5 && string(magic[1:]) == "\x2a\x4d\x18": // or a skippable frame
		// With a concurrency of 1 there is no goroutine, and so nothing to close.
		in.source, err = zstd.NewReader(start, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
	}
	return in, err
}

// peek returns the next n bytes, at most bufferSize. They are valid until the
// next peek or discard.
func (in *input) peek(n int) ([]byte, error) {
	if len(in.unread) < n {
		if err := in.fill(n); err != nil {
			return nil, err
		}
	}
	return in.unread[:n], nil
}

// take is peek, and moves past the bytes.
func (in *input) take(n int) ([]byte, error) {
	data, err := in.peek(n)
	in.unread = in.unread[len(data):]
	return data, err
}

// fill returns io.EOF only when not one byte is left.
func (in *input) fill(n int) error {
	held := copy(in.buffer, in.unread)
	for held < n && in.err == nil {
		var got int
		got, in.err = in.source.Read(in.buffer[held:])
		held += got
	}
	in.unread = in.buffer[:held]
	switch {
	case held >= n:
		return nil
	case held > 0 && errors.Is(in.err, io.EOF):
		return io.ErrUnexpectedEOF
	}
	return in.err
}

// discard passes over n bytes that must be there.
func (in *input) discard(n int) error {
	for ; n > 0; n -= bufferSize {
		if _, err := in.take(min(n, bufferSize)); errors.Is(err, io.EOF) {
			return io.ErrUnexpectedEOF
		} else if err != nil {
			return err
		}
	}
	return nil
}
