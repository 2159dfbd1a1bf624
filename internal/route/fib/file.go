package fib

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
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

func (t *Table) addLines(name string, r io.Reader) (*Table, error) {
	d := t.draft()
	lines := bufio.NewScanner(r)
	number := 1
	for ; lines.Scan(); number++ {
		err := d.addLine(lines.Text())
		// A multipath route's first line has no next hop: they follow, one to a line.
		if errors.Is(err, errNoNextHop) && lines.Scan() && strings.HasPrefix(strings.TrimSpace(lines.Text()), "nexthop") {
			err = errMultipath
		}
		if err != nil {
			return nil, fmt.Errorf("%s:%d: %w", name, number, err)
		}
	}
	if err := lines.Err(); err != nil {
		return nil, fmt.Errorf("%s:%d: %w (name a text file with one route to a line)", name, number, err)
	}
	return &d.Table, nil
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
	if !ok || e.origin != Connected {
		return neverForwarded(r.Prefix)
	}
	// The kernel may know the device by a name that we do not, but a line that
	// puts the subnet on another of our ports is a contradiction.
	port, err := t.portNamed(r.Port)
	return err != nil || port == e.Port
}
