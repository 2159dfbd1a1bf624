package fib

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/remfwd/remfwd/internal/textfile"
	"github.com/remfwd/remfwd/internal/units"
)

// AddFile returns a table that also has the routes of a file, one to a line as
// `ip route` and `ip -6 route` print them, with comments after a #.
//
// Of several lines for one prefix, the lowest metric wins. The kernel's lines
// for connected and link-local subnets are passed over.
func (t *Table) AddFile(path string) (*Table, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("read routes: %w (name a file that holds the output of 'ip route')", err)
	}
	defer file.Close()
	return t.addLines(path, file)
}

func (t *Table) addLines(name string, r io.ReadSeeker) (*Table, error) {
	table, err := t.addScanned(name, bufio.NewScanner(textfile.NewReader(r)))
	if err != nil {
		if table, ok := t.addLFLines(r); ok {
			return table, nil
		}
	}
	return table, units.ClipError(err)
}

// addLFLines reads r again as a file in which only LF ends a line, so that a
// stray CR in a route or a comment is a blank. A file with no LF is not one.
func (t *Table) addLFLines(r io.ReadSeeker) (table *Table, ok bool) {
	if _, err := r.Seek(0, io.SeekStart); err != nil {
		return nil, false
	}
	var hasLF bool
	lines := bufio.NewScanner(r)
	lines.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		hasLF = hasLF || bytes.Contains(data, []byte("\n"))
		return bufio.ScanLines(data, atEOF)
	})
	table, err := t.addScanned("", lines)
	return table, err == nil && hasLF
}

func (t *Table) addScanned(name string, lines *bufio.Scanner) (*Table, error) {
	d := t.draft()
	number := 1
	for ; lines.Scan(); number++ {
		err := d.addLine(lines.Text())
		// A multipath route's first line has no next hop: they follow, one to a line.
		if errors.Is(err, errNoNextHop) && lines.Scan() && strings.HasPrefix(strings.TrimSpace(lines.Text()), "nexthop") {
			err = errMultipath
		}
		if errors.Is(lines.Err(), textfile.ErrEncoding) { // it cut this line short
			err = lines.Err()
		}
		if err != nil {
			return nil, fmt.Errorf("%s:%d: %w", name, number, err)
		}
	}
	if err := lines.Err(); err != nil {
		if errors.Is(err, bufio.ErrTooLong) {
			err = fmt.Errorf("the line is longer than %d KiB", bufio.MaxScanTokenSize>>10)
		}
		return nil, fmt.Errorf("%s:%d: %w (name a text file with one route to a line)", name, number, err)
	}
	return d.finish(), nil
}

func (d *draft) addLine(text string) error {
	text, _, _ = strings.Cut(text, "#")
	words := strings.Fields(text)
	if len(words) == 0 {
		return nil
	}
	l, err := parseLine(words)
	if err != nil || d.implied(l.Route) {
		return err
	}
	l.Origin = File
	return d.add(l.Route, l.metric)
}

// implied reports whether r says only what the ports' addresses already do.
func (t *Table) implied(r Route) bool {
	if r.Kind != Unicast || r.Via.IsValid() {
		return false
	}
	e, ok := t.trie.Get(r.Prefix)
	if !ok || e.origin != Connected || e.Kind == Anycast { // a host route takes the anycast address over
		return neverForwarded(r.Prefix)
	}
	// The kernel may know the device by a name that we do not, but a line that
	// puts the subnet on another of our ports is a contradiction.
	port, err := t.portNamed(r.Port)
	return err != nil || port == e.Port
}
