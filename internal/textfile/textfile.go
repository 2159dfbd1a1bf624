// Package textfile decodes text as editors and shells save it: UTF-8 or UTF-16
// in either byte order, with or without a byte-order mark, and with LF, CRLF or
// CR line ends.
//
// NewReader and Decode serve a parser. Split and Format serve an editor, which
// must leave the rest of a file as it was. Bytes that are not UTF-8 pass
// through, so that a comment may be in any legacy code page.
package textfile

import (
	"encoding/binary"
	"errors"
	"regexp"
	"strings"
)

// ErrEncoding reports a file that starts as UTF-16 does, but is not UTF-16 text.
var ErrEncoding = errors.New("the file is not UTF-8 or UTF-16 text; save it as UTF-8")

const (
	byteOrderMark = "\ufeff"
	ctrlZ         = "\x1a" // ends a file from DOS
)

// lineEnds has the longest first. CR CR LF is CRLF that was converted again.
var lineEnds = []string{"\r\r\n", "\r\n", "\r", "\n"}

// LineEnd matches the end of a line in the text that Split returns.
var LineEnd = regexp.MustCompile(strings.Join(lineEnds, "|"))

type byteOrder interface {
	binary.ByteOrder
	binary.AppendByteOrder
}

// utf16Order returns nil unless data starts as UTF-16. Our files start with
// ASCII, so even without a byte-order mark a zero byte gives it away.
func utf16Order(data []byte) byteOrder {
	switch {
	case len(data) < 2:
		return nil
	case data[0] == 0 || data[0] == 0xfe && data[1] == 0xff:
		return binary.BigEndian
	case data[1] == 0 || data[0] == 0xff && data[1] == 0xfe:
		return binary.LittleEndian
	}
	return nil
}
