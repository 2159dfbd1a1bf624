package report

import (
	"fmt"
	"slices"
	"strings"
)

// An Origin says how a page was made, so that a reader can make it again. Empty fields are left out.
type Origin struct {
	Command, Version, Seed, Input string
	Settings                      []string // that differ from the defaults, as KEY = VALUE
}

// LeaveOut removes the setting of a key that differs between the page's runs.
func (o *Origin) LeaveOut(key string) {
	o.Settings = slices.DeleteFunc(slices.Clone(o.Settings), func(line string) bool { return strings.HasPrefix(line, key+" = ") })
}

func (o *Origin) table() Table {
	const most = 100 // settings, of a scenario that may have thousands
	settings := strings.Join(o.Settings[:min(len(o.Settings), most)], "; ")
	if more := len(o.Settings) - most; more > 0 {
		settings += fmt.Sprintf("; and %d more", more)
	} else if settings == "" {
		settings = "every default"
	}
	t := Table{Header: []string{"Command", o.Command}}
	for _, row := range [][]string{{"Version", o.Version}, {"Seed", o.Seed}, {"Input", o.Input}, {"Settings", settings}} {
		if row[1] != "" {
			t.Rows = append(t.Rows, row)
		}
	}
	return t
}
