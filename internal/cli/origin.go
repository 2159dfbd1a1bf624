package cli

import (
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/report"
)

// outputFlags say where results go, and change none of them.
var outputFlags = []string{"output", "csv", "report", "svg", "json", "socket", "metrics"}

// Origin returns the command and version behind a report. The command leaves out where the results went.
func Origin(cmd *cobra.Command) report.Origin {
	words := []string{cmd.CommandPath()}
	for _, arg := range cmd.Flags().Args() {
		words = append(words, shellWord(arg))
	}
	cmd.Flags().Visit(func(f *pflag.Flag) {
		values := []string{f.Value.String()}
		if list, ok := f.Value.(pflag.SliceValue); ok {
			values = list.GetSlice()
		}
		for _, value := range values {
			switch {
			case slices.Contains(outputFlags, f.Name):
			case f.NoOptDefVal == "":
				words = append(words, "--"+f.Name, shellWord(value))
			case value == f.NoOptDefVal:
				words = append(words, "--"+f.Name)
			}
		}
	})
	return report.Origin{Command: strings.Join(words, " "), Version: Version()}
}

var needsNoQuotes = regexp.MustCompile(`^[\w./:,=%+@-]+$`)

func shellWord(text string) string {
	if needsNoQuotes.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

// Changed lists the keys in which c differs from the defaults, as KEY = VALUE.
func Changed(c *config.Config) (lines []string) {
	for _, d := range config.Default().Diff(c) {
		lines = append(lines, d.Key+" = "+d.New)
	}
	return lines
}
