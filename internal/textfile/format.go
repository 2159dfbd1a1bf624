package textfile

import (
	"cmp"
	"strings"
	"unicode/utf16"
)

// A Format is how one file was saved.
type Format struct {
	Newline    string    // its first line end, or LF if it has none
	head, tail string    // a byte-order mark and a Ctrl-Z, which must stay at the ends
	utf16      byteOrder // nil for other encodings
}

// Split takes a file that Decode accepts, and returns its text with the line
// ends as they are. Encoding that text in the format gives the same file.
func Split(data []byte) (text string, f Format) {
	text = string(data)
	if f.utf16 = utf16Order(data); f.utf16 != nil {
		codes := make([]uint16, len(data)/2)
		for i := range codes {
			codes[i] = f.utf16.Uint16(data[2*i:])
		}
		text = string(utf16.Decode(codes))
	}
	if rest, ok := strings.CutPrefix(text, byteOrderMark); ok {
		f.head, text = byteOrderMark, rest
	}
	if strings.HasSuffix(text, "\n"+ctrlZ) || strings.HasSuffix(text, "\r"+ctrlZ) {
		text, f.tail = strings.TrimSuffix(text, ctrlZ), ctrlZ
	}
	f.Newline = cmp.Or(LineEnd.FindString(text), "\n")
	return text, f
}

// Encode returns the file that holds text. It does not convert line ends.
func (f Format) Encode(text string) (data []byte) {
	text = f.head + text + f.tail
	if f.utf16 == nil {
		return []byte(text)
	}
	for _, code := range utf16.Encode([]rune(text)) {
		data = f.utf16.AppendUint16(data, code)
	}
	return data
}
