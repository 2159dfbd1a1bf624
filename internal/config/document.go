package config

import (
	"errors"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/remfwd/remfwd/internal/textfile"
)

// A document is a file that is being edited. It changes only the bytes that it must.
type document struct {
	text   string // UTF-8, or the file's legacy code page
	format textfile.Format
}

// openDocument takes a file that ParseTOML accepts.
func openDocument(data []byte) *document {
	text, format := textfile.Split(data)
	return &document{text, format}
}

func (d *document) bytes() []byte { return d.format.Encode(d.text) }

// read returns the entries that are values, and what they configure.
func (d *document) read() ([]Entry, *Config, error) {
	entries, err := ParseTOML("", []byte(d.text))
	if err != nil {
		return nil, nil, err
	}
	c, _, err := fromEntries("", entries)
	return slices.DeleteFunc(entries, func(e Entry) bool { return e.Header || e.Empty }), c, err
}

// set gives a key a canonical value.
func (d *document) set(at address, value string) error {
	entries, want, err := d.read()
	if err != nil {
		return err
	}
	want.values[at] = value
	o := newOutline(d.text)
	p, _ := find(at.key)
	var edits []string
	switch i := slices.IndexFunc(entries, func(e Entry) bool { return e.Key == at.String() }); {
	case len(entries) != len(o.values):
	case i < 0:
		edits = d.insertions(o.slots, at, d.spell(p, value, ""))
	case entries[i].Items == nil:
		old := o.values[i].span
		edits = append(edits, splice(d.text, old, d.spell(p, value, d.text[old.start:old.end])))
	case len(entries[i].Items) == len(o.values[i].items):
		edits = append(edits, d.editArray(p, o.values[i], entries[i].Items, value))
	}
	return d.choose(edits, want)
}

// remove takes a key out, and its line too unless a comment is on it.
func (d *document) remove(at address) error {
	entries, want, err := d.read()
	if err != nil {
		return err
	}
	delete(want.values, at)
	o := newOutline(d.text)
	i := slices.IndexFunc(entries, func(e Entry) bool { return e.Key == at.String() })
	if i < 0 || len(entries) != len(o.values) {
		return errLayout
	}
	pair := span{o.values[i].key, o.values[i].end}
	if before := strings.TrimRight(d.text[:pair.start], " \t"); strings.HasSuffix(before, ",") {
		if d.choose([]string{splice(d.text, span{len(before) - 1, pair.end}, "")}, want) == nil {
			return nil
		}
	}
	return d.choose([]string{d.without(d.text, pair)}, want)
}

var errLayout = errors.New("the file's layout does not allow the change")

// choose takes the first edit that the parser reads as intended, since that depends on TOML's rules for tables.
func (d *document) choose(edits []string, want *Config) error {
	for _, text := range edits {
		if got, _, err := parseFile("", []byte(text)); err == nil && maps.Equal(got.values, want.values) {
			d.text = text
			return nil
		}
	}
	return errLayout
}

func splice(text string, old span, with string) string {
	return text[:old.start] + with + text[old.end:]
}

var (
	plainValue = regexp.MustCompile(`^(true|false|(0|[1-9]\d*)(\.\d+)?(e[-+]\d+)?)$`)
	plainKey   = regexp.MustCompile(`^[\w-]+$`)
)

// spell writes a value in TOML, in the same quotes as the old one.
func (d *document) spell(p Param, value, old string) string {
	switch {
	case p.list && old == "" && value != "":
		indent := d.format.Newline + "  "
		return "[" + indent + strings.ReplaceAll(strconv.Quote(value), ",", `",`+indent+`"`) + "," + d.format.Newline + "]"
	case strings.HasPrefix(old, "'") && !strings.Contains(value, "'"):
		return "'" + value + "'"
	case plainValue.MatchString(value) && !strings.HasPrefix(old, `"`):
		return value
	}
	return strconv.Quote(value)
}

// insertions returns the ways to add a key, the innermost table first.
func (d *document) insertions(slots []slot, at address, value string) (edits []string) {
	parts := strings.Split(at.String(), ".")
	for i, part := range parts {
		if !plainKey.MatchString(part) {
			parts[i] = strconv.Quote(part)
		}
	}
	pair := func(from int) string { return strings.Join(parts[from:], ".") + " = " + value }
	for from := len(parts) - 1; from > 0; from-- {
		for _, s := range slots[1:] {
			edits = append(edits, d.insert(s, pair(from)))
		}
	}
	if at.port != "" {
		edits = append(edits, d.insert(slot{at: len(d.text)}, d.format.Newline+"[port."+parts[1]+"]"+d.format.Newline+pair(2)))
	}
	return append(edits, d.insert(slots[0], pair(0)))
}

func (d *document) insert(s slot, pair string) string {
	switch {
	case s.inline && s.empty:
	case s.inline:
		pair = ", " + pair
	case lineStart(d.text, s.at) != s.at: // the last line has no end
		pair = d.format.Newline + pair + d.format.Newline
	default:
		pair += d.format.Newline
	}
	return splice(d.text, span{s.at, s.at}, pair)
}

// editArray removes and appends items, so that the others and all comments stay.
func (d *document) editArray(p Param, array valueSpan, items []string, value string) string {
	missing := strings.FieldsFunc(value, func(r rune) bool { return r == ',' })
	var unwanted []span
	for i, item := range items {
		if canonical, _ := p.canonical(item); len(missing) > 0 && canonical == missing[0] {
			missing = missing[1:]
		} else {
			unwanted = append(unwanted, array.items[i])
		}
	}
	text := d.appendItems(array, missing)
	for _, item := range slices.Backward(unwanted) {
		text = d.without(text, item)
	}
	return text
}

// without removes an item or a pair, with its comma, and its line if that is left blank.
func (d *document) without(text string, item span) string {
	if comma, ok := commaAfter(text, item); ok {
		text = splice(text, comma, "")
	}
	start, rest := lineStart(text, item.start), strings.TrimLeft(text[item.end:], " \t")
	item.end = len(text) - len(rest)
	if strings.TrimSpace(text[start:item.start]) == "" && strings.HasPrefix(rest, d.format.Newline) {
		item = span{start, item.end + len(d.format.Newline)}
	}
	return splice(text, item, "")
}

func (d *document) appendItems(array valueSpan, items []string) string {
	if len(items) == 0 {
		return d.text
	}
	quotedItems := make([]string, len(items))
	for i, item := range items {
		quotedItems[i] = strconv.Quote(item)
	}
	at, added := array.end-1, strings.Join(quotedItems, ", ")
	if start := lineStart(d.text, at); strings.TrimSpace(d.text[start:at]) == "" { // one item to a line
		at, added = start, "  "+strings.Join(quotedItems, ","+d.format.Newline+"  ")+","+d.format.Newline
	} else if len(array.items) > 0 {
		added = " " + added
	}
	text := splice(d.text, span{at, at}, added)
	if n := len(array.items); n > 0 {
		if _, ok := commaAfter(d.text, array.items[n-1]); !ok {
			text = splice(text, span{array.items[n-1].end, array.items[n-1].end}, ",")
		}
	}
	return text
}
