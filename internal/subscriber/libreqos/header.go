package libreqos

import (
	"strings"
	"unicode"
)

// A column is one that we know, wherever it stands in a file.
type column int

const (
	circuitID column = iota
	circuitName
	deviceID
	deviceName
	parentNode
	parentNodeID
	anchorNodeID
	mac
	ipv4
	ipv6
	downloadMin
	uploadMin
	downloadMax
	uploadMax
	comment
	sqm
	columns
)

var columnNames = [columns]string{
	"Circuit ID", "Circuit Name", "Device ID", "Device Name", "Parent Node", "Parent Node ID", "Anchor Node ID", "MAC", "IPv4", "IPv6",
	"Download Min Mbps", "Upload Min Mbps", "Download Max Mbps", "Upload Max Mbps", "Comment", "sqm",
}

func (c column) String() string { return columnNames[c] }

var columnsByKey = func() map[string]column {
	byKey := map[string]column{}
	for c := range columns {
		byKey[columnKey(c.String())] = c
	}
	return byKey
}()

// columnKey is the same for "Download Max Mbps", "download_max" and "Download Max (Mbps)".
func columnKey(name string) string {
	return strings.TrimSuffix(strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name), "mbps")
}

// A header says where each column stands.
type header struct {
	place  [columns]int // from 1; 0 if the file lacks it
	known  int          // how many of those it has
	named  int          // its width up to the last name
	padded int          // and with the empty cells after that
	at     offset
}

func newHeader(fields []field) header {
	h := header{padded: len(fields)}
	for i, name := range fields {
		if c, ok := columnsByKey[columnKey(name.text)]; ok && !h.has(c) {
			h.place[c] = i + 1
			h.known++
		}
		if name.text != "" {
			h.named = i + 1
		}
		h.at = fields[0].at
	}
	return h
}

func (h *header) has(c column) bool { return h.place[c] != 0 }

// maxTitleRows is how far down the header may be, not counting comments and empty rows.
const maxTitleRows = 20

// findHeader returns the first row that names three columns under some separator, and a
// scanner for the rows after it.
func findHeader(f *file) (h header, rows scanner, ok bool) {
	for _, separator := range []byte{',', ';', '\t'} {
		s := scanner{text: f.text, separator: separator}
		for n := 0; n <= maxTitleRows && s.scan(); n++ {
			if candidate := newHeader(s.fields); candidate.known >= 3 && s.badQuote == wholeFile {
				if !ok || candidate.at < h.at {
					h, rows, ok = candidate, s, true
				}
				break
			}
		}
	}
	switch {
	case strings.TrimSpace(f.text) == "":
		f.errorf(wholeFile, "is empty; export it again, and rename it into place when it is complete")
	case !ok:
		f.errorf(0, "no header was found; begin with a row such as: Circuit ID,Circuit Name,Parent Node,IPv4,IPv6,%v,%v,%v,%v",
			downloadMin, uploadMin, downloadMax, uploadMax)
	default:
		h.check(f, rows.fields)
	}
	return h, rows, !f.failed()
}

func (h *header) check(f *file, fields []field) {
	for i, name := range fields {
		if c, ok := columnsByKey[columnKey(name.text)]; ok && h.place[c] != i+1 {
			f.errorf(name.at, "the header has %v twice; rename or remove one", c)
		}
	}
	for _, c := range []column{downloadMax, uploadMax} {
		if !h.has(c) {
			f.errorf(h.at, "the header lacks %v; add that column", c)
		}
	}
	if !h.has(ipv4) && !h.has(ipv6) {
		f.errorf(h.at, "the header has neither %v nor %v; add a column of addresses", ipv4, ipv6)
	}
	if h.has(downloadMin) != h.has(uploadMin) {
		f.warnf(h.at, "the header has only one of %v and %v, so the other is 0; check their spelling", downloadMin, uploadMin)
	}
}

// shiftedBy returns a column that commas in another would move, other than sqm.
func (h *header) shiftedBy(c column) (shifted column, ok bool) {
	for other := range columns {
		if other != sqm && h.place[other] > h.place[c] {
			return other, true
		}
	}
	return 0, false
}
