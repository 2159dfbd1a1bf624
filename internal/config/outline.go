package config

import (
	"slices"
	"strings"
)

// A span is a range of bytes in a document's text.
type span struct{ start, end int }

// A valueSpan is where a value is written.
type valueSpan struct {
	span
	key   int    // where its key starts
	items []span // of an array
}

// A slot is where a table can take another key.
type slot struct {
	at            int
	inline, empty bool
}

// An outline says where things are in a file that ParseTOML accepts. The TOML
// parser cannot: it sees the file only after clean has rewritten it.
type outline struct {
	text   string
	tokens []span      // those that are still to be read
	values []valueSpan // in the order of ParseTOML's entries
	slots  []slot      // the first is the file's top level
}

func newOutline(text string) *outline {
	o := &outline{text: text, slots: []slot{{empty: true}}}
	for _, m := range tokenPattern.FindAllStringIndex(text, -1) {
		o.tokens = append(o.tokens, span{m[0], m[1]})
	}
	table := 0
	for len(o.tokens) > 0 {
		switch o.peek() {
		case '\n', '\r':
			// Until it has a key, the top level ends at a blank line: the comments below belong to a table.
			if blank := o.take(); table == 0 && o.slots[0].empty {
				o.slots[0].at = blank.start
			}
		case '#':
			o.finishLine()
		case '[':
			table = len(o.slots)
			o.slots = append(o.slots, slot{at: o.finishLine()})
		default:
			o.keyValue("")
			o.slots[table] = slot{at: o.finishLine()}
		}
	}
	if table == 0 && o.slots[0].empty {
		o.slots[0].at = len(text)
	}
	return o
}

// peek returns the next token's first byte. The text's end reads as a line's.
func (o *outline) peek() byte {
	if len(o.tokens) == 0 {
		return '\n'
	}
	return o.text[o.tokens[0].start]
}

func (o *outline) take() span {
	if len(o.tokens) == 0 {
		return span{len(o.text), len(o.text)}
	}
	token := o.tokens[0]
	o.tokens = o.tokens[1:]
	return token
}

// until takes a token, and more up to the line's end or one of stops.
func (o *outline) until(stops string) span {
	s := o.take()
	for strings.IndexByte("\r\n"+stops, o.peek()) < 0 {
		s.end = o.take().end
	}
	return s
}

// finishLine returns where the next line starts.
func (o *outline) finishLine() int {
	for o.peek() != '\r' && o.peek() != '\n' {
		o.take()
	}
	return o.take().end
}

// keyValue reads a pair whose value ends at one of stops, and returns its end.
func (o *outline) keyValue(stops string) int {
	v := valueSpan{key: o.until("=").start}
	o.take()
	switch o.peek() {
	case '{':
		s := slot{at: o.take().end, inline: true, empty: true}
		end := o.elements('}', func() { s.at, s.empty = o.keyValue(",}"), false })
		o.slots = append(o.slots, s)
		return end
	case '[':
		v.start = o.take().start
		v.end = o.elements(']', func() { v.items = append(v.items, o.until("#,]")) })
	default:
		v.span = o.until("#" + stops)
	}
	o.values = append(o.values, v)
	return v.end
}

// elements calls read at each element of an array or inline table, and returns its end.
func (o *outline) elements(closer byte, read func()) int {
	for len(o.tokens) > 0 && o.peek() != closer {
		if strings.IndexByte("\r\n#,", o.peek()) >= 0 {
			o.take()
		} else {
			read()
		}
	}
	return o.take().end
}

// commaAfter returns the comma that follows an array's item, if there is one.
func commaAfter(text string, item span) (span, bool) {
	for at := item.end; ; {
		m := tokenPattern.FindStringIndex(text[at:])
		if m == nil {
			return span{}, false
		}
		if first := text[at+m[0]]; !slices.Contains([]byte("\r\n#"), first) {
			return span{at + m[0], at + m[1]}, first == ','
		}
		at += m[1]
	}
}

// lineStart returns where the line that holds an offset starts.
func lineStart(text string, at int) int { return strings.LastIndexAny(text[:at], "\r\n") + 1 }
