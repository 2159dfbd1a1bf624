package replay

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/remfwd/remfwd/internal/capture"
)

// A cursor is at the next record of one part.
type cursor struct {
	index   int // of the part
	input   io.Reader
	reader  *capture.Reader // nil until the part's turn comes
	record  *capture.Record
	started bool // it has had a whole record
}

func (c *cursor) compare(other *cursor) int {
	return cmp.Or(c.record.Time.Compare(other.record.Time), cmp.Compare(c.index, other.index))
}

// A merger reads a source's parts by time, and keeps the order within each.
type merger struct {
	source   *Source
	cursors  []*cursor // of the parts that have records left, earliest first
	oddities capture.Oddities
}

// start finds the first record of each input.
func (m *merger) start(inputs []io.Reader) error {
	for i, input := range inputs {
		c := &cursor{index: i, input: input}
		before := m.oddities
		if more, err := m.read(c); err != nil {
			return err
		} else if !more {
			continue
		}
		// A file gives up its buffers until its turn, so a thousand rotated files cost what one does.
		if file, ok := input.(*io.SectionReader); ok && len(inputs) > 1 {
			c.input, c.reader, m.oddities = io.NewSectionReader(file.Outer()), nil, before
			c.record = &capture.Record{Time: c.record.Time}
		}
		m.cursors = append(m.cursors, c)
	}
	slices.SortFunc(m.cursors, (*cursor).compare)
	if len(m.cursors) > 0 && m.cursors[0].reader == nil {
		return m.advance()
	}
	return nil
}

// advance replaces the record of the first cursor by the next of all.
func (m *merger) advance() error {
	for {
		first := m.cursors[0]
		more, err := m.read(first)
		switch {
		case err != nil:
			return err
		case !more:
			m.cursors = slices.Delete(m.cursors, 0, 1)
		case len(m.cursors) > 1:
			place, _ := slices.BinarySearchFunc(m.cursors[1:], first, (*cursor).compare)
			copy(m.cursors, m.cursors[1:place+1])
			m.cursors[place] = first
		}
		if len(m.cursors) == 0 || m.cursors[0].reader != nil {
			return nil
		}
	}
}

// read moves c on, and reports whether it has a record.
func (m *merger) read(c *cursor) (more bool, err error) {
	if c.reader == nil {
		c.reader, err = capture.NewReader(c.input)
	}
	if err == nil {
		if c.record, err = c.reader.Next(); err == nil {
			if odd := &c.reader.Oddities; *odd != (capture.Oddities{}) {
				m.oddities.OverSnaplen += odd.OverSnaplen
				m.oddities.OverWireLen += odd.OverWireLen
				*odd = capture.Oddities{}
			}
			c.started = true
			return true, nil
		}
	}
	if errors.Is(err, io.EOF) {
		return false, nil
	}
	named := fmt.Errorf("%s: %w", m.source.parts[c.index].name, err)
	if errors.Is(err, capture.ErrCutOff) && c.started {
		m.source.parts[c.index].cutOff.Store(&named)
		return false, nil
	}
	return false, named
}
