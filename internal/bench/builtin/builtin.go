// Package builtin offers the papers' scenarios by name, beside a user's own files.
package builtin

import (
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/remfwd/remfwd/internal/bench/papers"
	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/report"
	"github.com/remfwd/remfwd/internal/sim"
	"github.com/remfwd/remfwd/internal/sim/scenario"
)

const scenarioSuffix = ".toml"

// Names lists the built-in scenarios.
func Names() []string {
	names, _ := fs.Glob(papers.Scenarios(), "*"+scenarioSuffix) // only a bad pattern fails
	for i := range names {
		names[i] = strings.TrimSuffix(names[i], scenarioSuffix)
	}
	return names
}

// Read returns a built-in scenario's file.
func Read(name string) ([]byte, error) {
	data, err := fs.ReadFile(papers.Scenarios(), name+scenarioSuffix)
	if err == nil {
		return data, nil
	}
	remedy := "'bench sim --list' lists them"
	if nearest := config.Nearest(name, Names()); nearest != "" {
		remedy = "did you mean " + nearest + "?"
	}
	return nil, fmt.Errorf("%q is not a built-in scenario; %s", name, remedy)
}

// List describes each scenario by its file's first line, a comment.
func List(w io.Writer) error {
	table := report.Table{Header: []string{"name", "description"}}
	for _, name := range Names() {
		data, err := Read(name)
		if err != nil {
			return err
		}
		first, _, _ := strings.Cut(string(data), "\n")
		table.Rows = append(table.Rows, []string{name, strings.TrimLeft(first, "# ")})
	}
	_, err := io.WriteString(w, table.Text())
	return err
}

// Load reads the scenario that a user names. A file wins over a built-in
// scenario of the same name.
func Load(name string, overrides []config.Assignment) (*sim.Scenario, error) {
	file, err := Open(name)
	if err != nil {
		return nil, err
	}
	return file(overrides...)
}

// Open is Load for a scenario that is wanted with several sets of overrides.
func Open(name string) (scenario.File, error) {
	info, err := os.Stat(name)
	isFile := err == nil && !info.IsDir()
	if isFile || filepath.Ext(name) != "" || filepath.Base(name) != name {
		return scenario.Open(name)
	}
	data, err := Read(name)
	if err != nil {
		return nil, err
	}
	return func(overrides ...config.Assignment) (*sim.Scenario, error) {
		return scenario.Parse(name, data, overrides...)
	}, nil
}
