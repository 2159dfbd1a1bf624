package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/remfwd/remfwd/internal/cli"
	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/daemon/control"
)

func setCommand(connect connector) *cobra.Command {
	return &cobra.Command{
		Use:   "set KEY VALUE [KEY VALUE]...",
		Short: "Change parameters while packets flow: all of them, or none if one is refused",
		Example: `  ctl set rem.gamma 0.001
  ctl set aqm red red.min 5ms red.max 15ms
  ctl set port.wan.rate 95mbit`,
		DisableFlagParsing: true, // or the -1 in "set rem.gamma -1" would be a flag
		ValidArgsFunction:  connect.completeSet,
		RunE: func(cmd *cobra.Command, args []string) error {
			flags, words := separateFlags(cmd, args)
			if err := cmd.Flags().Parse(flags); err != nil {
				return cli.Usage(fmt.Errorf("%w; see 'ctl set --help'", err))
			}
			if cmd.Flags().Changed("help") {
				return cmd.Help()
			}
			assignments, err := pair(words)
			if err != nil {
				return cli.Usage(err)
			}
			changes, err := connect().Set(cmd.Context(), assignments...)
			for _, c := range changes {
				if c.Key == control.SubscribersKey {
					fmt.Fprint(cmd.OutOrStdout(), describeLoad(cmd, c))
					continue
				}
				fmt.Fprintf(cmd.OutOrStdout(), "%s = %s (was %s)\n", c.Key, visible(c.New), visible(c.Old))
				if pinsGamma(c) {
					fmt.Fprintf(cmd.ErrOrStderr(), "ctl: a fixed gamma turns REM's self-tuning off, which can cost a third of a long "+
						"path's throughput; 'ctl set %s auto' turns it back on\n", c.Key)
				}
				for _, port := range c.OverriddenBy {
					fmt.Fprintf(cmd.ErrOrStderr(), "ctl: port %s keeps its own value; set port.%s.%s to change it\n", port, port, c.Key)
				}
			}
			return classify(err)
		},
	}
}

func pinsGamma(c control.Change) bool {
	return strings.HasSuffix(c.Key, "rem.gamma") && c.Old == "auto" && c.New != "auto"
}

// separateFlags takes a dash for a flag, except where a value is due and the
// word names none of cmd's flags.
func separateFlags(cmd *cobra.Command, args []string) (flags, words []string) {
	for i := 0; i < len(args); i++ {
		arg := args[i]
		if arg == "--" {
			return flags, append(words, args[i+1:]...)
		}
		name, _, hasValue := strings.Cut(strings.TrimPrefix(arg, "--"), "=")
		flag := cmd.Flags().Lookup(name)
		valueDue := len(words)%2 == 1
		if !strings.HasPrefix(arg, "-") || valueDue && flag == nil && arg != "-h" {
			words = append(words, arg)
			continue
		}
		flags = append(flags, arg)
		if flag != nil && flag.NoOptDefVal == "" && !hasValue && i+1 < len(args) {
			i++
			flags = append(flags, args[i])
		}
	}
	return flags, words
}

func pair(words []string) (assignments []config.Assignment, err error) {
	if len(words) == 0 {
		return nil, errors.New("nothing to set; write KEY VALUE, such as 'ctl set rem.gamma 0.001'")
	}
	for i := 0; i < len(words); i += 2 {
		if i+1 == len(words) || strings.Contains(words[i], "=") {
			return nil, fmt.Errorf("%q has no value after it; write KEY VALUE with a space, such as 'ctl set rem.gamma 0.001'", words[i])
		}
		assignments = append(assignments, config.Assignment{Key: config.FoldKey(words[i]), Value: words[i+1]})
	}
	return assignments, nil
}
