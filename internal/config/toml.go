package config

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/remfwd/remfwd/internal/units"
)

// An Entry is one value in a TOML file. Inside an [[array.table]], its key is
// relative to the element. An array's value is its items joined by commas.
// Each [[array.table]] or [port.NAME] header is an entry too, so that an empty
// one shows. Keys and tables are folded by FoldKey.
type Entry struct {
	Assignment
	Items  []string // nil unless the value is an array
	Line   int
	Table  string // the [[array.table]] that it sits in, or ""
	Index  int    // which of that table's elements, from 0
	Header bool   // it opens the element, or the port that its key names
	Empty  bool   // it is a [table] or a {} with no keys, which its key names
}

// Each entry repeats the name of its table, so these bound the time and memory that a file takes.
const (
	maxKeyLength = 512
	maxKeyParts  = 16
)

// maxFileSize stops a capture or a device, named by mistake, from filling memory.
const maxFileSize = 1 << 20

// ReadTOML returns the entries of a file, in order.
func ReadTOML(path string) ([]Entry, error) {
	data, err := readFile(path)
	if err != nil {
		return nil, err
	}
	return ParseTOML(path, data)
}

func readFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("%w; give the path of a readable TOML file", err)
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if err != nil {
		return nil, fmt.Errorf("%w; give the path of a readable TOML file", err)
	}
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("%s is larger than 1 MiB; give the path of a TOML file", path)
	}
	return data, nil
}

// ParseTOML returns the entries of a document, in order. Errors start name:line.
func ParseTOML(name string, data []byte) ([]Entry, error) {
	data, err := clean(name, data)
	if err != nil {
		return nil, err
	}
	f := flattener{elements: map[string]int{}, lines: map[place]int{}, line: 1}
	f.parser.Reset(data)
	for f.parser.NextExpression() {
		if err := f.expression(f.parser.Expression()); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", name, f.line, units.ClipError(err))
		}
	}
	f.closeTable()
	return f.entries, f.parser.Error()
}

// A place is a key within an element of an array table, or within the file.
type place struct {
	table string
	index int
	key   string
}

type flattener struct {
	parser   unstable.Parser
	entries  []Entry
	elements map[string]int // how many each array table has so far
	lines    map[place]int
	header   place // the latest; its key is a prefix
	bare     bool  // it is a [table] that has no key yet
	line     int   // of the latest key
	offset   int   // of the same
}

func (f *flattener) expression(node *unstable.Node) error {
	switch node.Kind {
	case unstable.KeyValue:
		f.bare = false
		return f.keyValue(f.header, node)
	case unstable.ArrayTable:
		f.closeTable()
		table := FoldKey(f.key(node))
		f.header = place{table: table, index: f.elements[table]}
		f.elements[table]++
		f.entries = append(f.entries, Entry{Line: f.line, Table: table, Index: f.header.index, Header: true})
		return checkKeySize(table)
	case unstable.Table:
		f.closeTable()
		name := FoldKey(f.key(node)) + "."
		if err := checkKeySize(name); err != nil {
			return err
		}
		f.header, f.bare = place{key: name}, !f.notePort(place{key: name})
		// [link.rem] continues the latest [[link]].
		for i, r := range name {
			if r == '.' && i > 0 && f.elements[name[:i]] > 0 {
				f.header = place{name[:i], f.elements[name[:i]] - 1, name[i+1:]}
			}
		}
	}
	return nil
}

func checkKeySize(key string) error {
	if len(key) > maxKeyLength || strings.Count(key, ".") > maxKeyParts {
		return fmt.Errorf("%q is too long for a key; write key = value, such as rate = \"100mbit\"", units.Clip(key))
	}
	return nil
}

func (f *flattener) closeTable() {
	if f.bare {
		f.noteEmpty(f.header)
	}
	f.bare = false
}

func (f *flattener) noteEmpty(at place) {
	f.entries = append(f.entries, Entry{Assignment: Assignment{Key: strings.TrimSuffix(at.key, ".")}, Line: f.line, Table: at.table, Index: at.index, Empty: true})
}

// notePort adds a header if a table's prefix is port.NAME.
func (f *flattener) notePort(at place) bool {
	isPort := at.table == "" && strings.HasPrefix(at.key, portPrefix) && strings.Count(at.key, ".") == 2
	if isPort {
		f.entries = append(f.entries, Entry{Assignment: Assignment{Key: strings.TrimSuffix(at.key, ".")}, Line: f.line, Header: true})
	}
	return isPort
}

// key returns a node's dotted key, and notes its line.
func (f *flattener) key(node *unstable.Node) string {
	var parts []string
	for it := node.Key(); it.Next(); {
		parts = append(parts, string(it.Node().Data))
		offset := int(it.Node().Raw.Offset)
		f.line += bytes.Count(f.parser.Data()[f.offset:offset], []byte("\n"))
		f.offset = offset
	}
	return strings.Join(parts, ".")
}

func (f *flattener) keyValue(at place, node *unstable.Node) error {
	at.key = FoldKey(at.key + f.key(node))
	if err := checkKeySize(at.key); err != nil {
		return err
	}
	value := node.Value()
	if value.Kind == unstable.InlineTable {
		at.key += "."
		if !f.notePort(at) && value.Child() == nil {
			f.noteEmpty(at)
		}
		for it := value.Children(); it.Next(); {
			if err := f.keyValue(at, it.Node()); err != nil {
				return err
			}
		}
		return nil
	}
	// To TOML, "rem.gamma" in quotes and rem.gamma are different keys, and so is REM.gamma.
	if first, ok := f.lines[at]; ok {
		return fmt.Errorf("%q is already set on line %d; remove one of the two", at.key, first)
	}
	f.lines[at] = f.line
	e := Entry{Assignment: Assignment{at.key, scalar(value)}, Line: f.line, Table: at.table, Index: at.index}
	if value.Kind == unstable.Array {
		e.Items = []string{}
		for it := value.Children(); it.Next(); {
			if kind := it.Node().Kind; kind == unstable.Array || kind == unstable.InlineTable {
				return fmt.Errorf("%q holds nested values; list only numbers or text", at.key)
			}
			e.Items = append(e.Items, scalar(it.Node()))
		}
		e.Value = strings.Join(e.Items, ",")
	}
	f.entries = append(f.entries, e)
	return nil
}

// scalar returns a value as it would be typed after --set.
func scalar(node *unstable.Node) string {
	text := string(node.Data)
	switch node.Kind {
	case unstable.Integer:
		if n, err := strconv.ParseInt(text, 0, 64); err == nil {
			return strconv.FormatInt(n, 10)
		}
	case unstable.Float:
		return strings.ReplaceAll(text, "_", "")
	}
	return text
}
