package textfile

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// NewReader returns r's text as UTF-8 with LF line ends. It drops a Ctrl-Z that
// follows a line's end, and every byte-order mark: joining two files puts one
// in the middle.
func NewReader(r io.Reader) io.Reader {
	buffered := bufio.NewReader(r)
	start, err := buffered.Peek(2)
	if err != nil && !errors.Is(err, io.EOF) {
		return failedReader{err}
	}
	order := utf16Order(start)
	if order == nil {
		return transform.NewReader(buffered, normalizer{})
	}
	endianness := unicode.LittleEndian
	if order == binary.BigEndian {
		endianness = unicode.BigEndian
	}
	decoded := unicode.UTF16(endianness, unicode.IgnoreBOM).NewDecoder().Reader(buffered)
	return transform.NewReader(decoded, normalizer{fromUTF16: true})
}

// Decode is NewReader for a file in memory. Its only error is ErrEncoding.
func Decode(data []byte) (string, error) {
	text, err := io.ReadAll(NewReader(bytes.NewReader(data)))
	return string(text), err
}

type failedReader struct{ err error }

func (r failedReader) Read([]byte) (int, error) { return 0, r.err }

// A normalizer rewrites the line ends and marks in UTF-8.
type normalizer struct {
	transform.NopResetter
	fromUTF16 bool
}

// lookahead is the longest sequence that a normalizer must see whole.
const lookahead = len("\r\r\n" + ctrlZ)

func (n normalizer) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	for read < len(src) {
		rest := src[read:]
		switch {
		case len(rest) < lookahead && !atEOF:
			return written, read, transform.ErrShortSrc
		case written == len(dst):
			return written, read, transform.ErrShortDst
		case n.fromUTF16 && (rest[0] == 0 || hasPrefix(rest, "\ufffd")): // UTF-32, binary data or a broken pair
			return written, read, ErrEncoding
		case hasPrefix(rest, byteOrderMark):
			read += len(byteOrderMark)
		case rest[0] == '\r' || rest[0] == '\n':
			dst[written] = '\n'
			written, read = written+1, read+lineEndLength(rest)
		default:
			run := copy(dst[written:], rest[:1+ordinary(rest[1:])])
			written, read = written+run, read+run
		}
	}
	return written, read, nil
}

// ordinary counts the bytes at the start of b that begin no line end, mark or fault.
func ordinary(b []byte) int {
	for i, c := range b {
		if c <= '\r' || c == byteOrderMark[0] { // U+FFFD begins with the same byte
			return i
		}
	}
	return len(b)
}

// lineEndLength measures the line end that starts b, with any Ctrl-Z after it.
func lineEndLength(b []byte) int {
	n := len(lineEnds[slices.IndexFunc(lineEnds, func(end string) bool { return hasPrefix(b, end) })])
	if hasPrefix(b[n:], ctrlZ) {
		return n + len(ctrlZ)
	}
	return n
}

func hasPrefix(b []byte, prefix string) bool {
	return len(b) >= len(prefix) && string(b[:len(prefix)]) == prefix
}
