package scenario

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/ratetrace"
)

// The array tables of a file.
const (
	linkTable  = "link"
	flowsTable = "flows"
)

// A document is a file's settings and the overrides, sorted into sections.
// Their keys are known to be valid there; their values are not yet read.
type document struct {
	top          section
	linkDefaults *linkDefaults
	links, flows []section
}

func newDocument(name string, entries []config.Entry, overrides []config.Assignment) (*document, error) {
	d := &document{top: section{origin: origin(name + ":1")}, linkDefaults: &linkDefaults{file: name, traces: map[string]*ratetrace.Trace{}}}
	for _, e := range entries {
		at := origin(name + ":" + strconv.Itoa(e.Line))
		if err := d.addEntry(e, at); err != nil {
			return nil, at.errorf("%w", err)
		}
	}
	if len(d.links) == 0 {
		return nil, d.top.origin.errorf(`there is no link; add a [[link]] with between = ["a", "b"] and a rate`)
	}
	if len(d.flows) == 0 {
		return nil, d.top.origin.errorf("there are no flows; add a [[flows]] with from and to")
	}
	for _, override := range overrides {
		override.Key = config.FoldKey(override.Key)
		at := origin("--set " + override.Key)
		if err := d.addOverride(override, at); err != nil {
			return nil, at.errorf("%w", err)
		}
	}
	return d, nil
}

// elements returns an array table's sections, or nil if there is no such table.
func (d *document) elements(table string) *[]section {
	return map[string]*[]section{linkTable: &d.links, flowsTable: &d.flows}[table]
}

func (d *document) addEntry(e config.Entry, at origin) error {
	if e.Empty {
		return nil
	}
	s := setting{e.Assignment, e.Items, e.Items != nil, at, topOfFile}
	if !s.isArray {
		s.items = []string{e.Value}
	}
	if e.Table == "" && e.Header && e.Key != "" {
		return fmt.Errorf("a scenario has no ports; remove [%s], and put its keys under a [[link]]", e.Key)
	}
	if e.Table == "" && !e.Header {
		if table, _, _ := strings.Cut(e.Key, "."); d.elements(table) != nil {
			return fmt.Errorf("%s is a list of tables; start each with [[%[1]s]], in double brackets", table)
		}
		return d.addTop(s)
	}
	elements := d.elements(e.Table)
	switch {
	case elements == nil:
		return fmt.Errorf("unknown table %q; use [[link]] or [[flows]]", e.Table)
	case e.Header && len(*elements) == maxElements:
		return fmt.Errorf("a scenario has at most %d [[%s]] tables; use fewer", maxElements, e.Table)
	case e.Header:
		*elements = append(*elements, section{origin: at})
		return nil
	}
	s.rank = elementOfFile
	return addTo((*elements)[e.Index:], e.Table, s)
}

// addOverride takes KEY, TABLE.KEY or TABLE.INDEX.KEY.
func (d *document) addOverride(override config.Assignment, at origin) error {
	s := setting{override, strings.Split(override.Value, ","), false, at, setForAll}
	table, rest, _ := strings.Cut(override.Key, ".")
	if d.elements(table) == nil {
		return d.addTop(s)
	}
	elements := *d.elements(table)
	s.Key = rest
	first, key, _ := strings.Cut(rest, ".")
	if i, err := strconv.Atoi(first); err == nil {
		if i < 0 || i >= len(elements) {
			return fmt.Errorf("there is no %s.%d; use 0 to %d", table, i, len(elements)-1)
		}
		s.Key, s.rank, elements = key, setForOne, elements[i:i+1]
	}
	return addTo(elements, table, s)
}

func (d *document) addTop(s setting) error {
	switch {
	case slices.Contains(topNames, s.Key):
		d.top.settings = append(d.top.settings, s)
		return nil
	case s.Key == "between":
		return misplaced(s, linkTable)
	case slices.Contains(flowsNames, s.Key) && !slices.Contains(linkNames, s.Key):
		return misplaced(s, flowsTable)
	}
	d.linkDefaults.settings = append(d.linkDefaults.settings, s)
	return checkKey(s, slices.Concat(topNames, linkNames))
}

func addTo(elements []section, table string, s setting) error {
	known, other := linkNames, flowsTable
	if table == flowsTable {
		known, other = flowsNames, linkTable
	}
	switch {
	case slices.Contains(topNames, s.Key) && !slices.Contains(known, s.Key):
		return fmt.Errorf("%s belongs to the whole scenario; write it bare (in a file, above the first [[table]])", s.Key)
	case !slices.Contains(known, s.Key) && slices.Contains(slices.Concat(linkNames, flowsNames), s.Key):
		return misplaced(s, other)
	}
	for i := range elements {
		elements[i].settings = append(elements[i].settings, s)
	}
	return checkKey(s, known)
}

func misplaced(s setting, table string) error {
	if s.rank >= setForAll {
		return fmt.Errorf("%s belongs to a [[%s]]; write %[2]s.0.%[1]s for the first, or %[2]s.%[1]s for all", s.Key, table)
	}
	return fmt.Errorf("%s belongs to a [[%s]]; move it under one", s.Key, table)
}

func checkKey(s setting, known []string) error {
	if slices.Contains(known, s.Key) {
		return nil
	}
	if _, err := config.Lookup(s.Key); err == nil {
		return fmt.Errorf("%s configures a live forwarder, and means nothing in a scenario; remove it", s.Key)
	}
	return fmt.Errorf("unknown key %q; %s", s.Key, unknown(s.Key, known, "docs/simulating.md lists the keys"))
}
