package main

import (
	"fmt"
	"io"
	"io/fs"
	"strings"

	"github.com/spf13/cobra"

	"github.com/remfwd/remfwd/internal/bench/papers"
	"github.com/remfwd/remfwd/internal/cli"
	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/report"
)

const scenarioSuffix = ".toml"

func builtInNames() []string {
	names, _ := fs.Glob(papers.Scenarios(), "*"+scenarioSuffix) // only a bad pattern fails
	for i := range names {
		names[i] = strings.TrimSuffix(names[i], scenarioSuffix)
	}
	return names
}

func readBuiltIn(name string) ([]byte, error) {
	data, err := fs.ReadFile(papers.Scenarios(), name+scenarioSuffix)
	if err == nil {
		return data, nil
	}
	remedy := "'bench sim --list' lists them"
	if nearest := config.Nearest(name, builtInNames()); nearest != "" {
		remedy = "did you mean " + nearest + "?"
	}
	return nil, fmt.Errorf("%q is not a built-in scenario; %s", name, remedy)
}

func printBuiltIn(w io.Writer, name string) error {
	data, err := readBuiltIn(name)
	if err != nil {
		return cli.Usage(err)
	}
	_, err = w.Write(data)
	return err
}

// listBuiltIns describes each scenario by its file's first line, a comment.
func listBuiltIns(w io.Writer) error {
	table := report.Table{Header: []string{"name", "description"}}
	for _, name := range builtInNames() {
		data, err := readBuiltIn(name)
		if err != nil {
			return err
		}
		first, _, _ := strings.Cut(string(data), "\n")
		table.Rows = append(table.Rows, []string{name, strings.TrimLeft(first, "# ")})
	}
	_, err := io.WriteString(w, table.Text())
	return err
}

// completeScenario leaves files to the shell, when no built-in name matches.
func completeScenario(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
	return builtInNames(), cobra.ShellCompDirectiveDefault
}
