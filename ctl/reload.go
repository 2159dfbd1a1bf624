package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/remfwd/remfwd/internal/daemon/control"
)

func reloadCommand(connect connector) *cobra.Command {
	return &cobra.Command{
		Use:   "reload",
		Short: "Apply the configuration file again, whole or not at all",
		Long: `Apply the configuration file again, whole or not at all, as SIGHUP does.

The flags that fwd started with still apply on top. Changes made with ctl are
undone, unless they were saved. If a key needs a restart, nothing is applied.`,
		Example:           "  ctl reload",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			changes, err := connect().Reload(cmd.Context())
			if err != nil {
				return classify(err)
			}
			return printChanges(cmd, changes, "reloaded")
		},
	}
}

func saveCommand(connect connector) *cobra.Command {
	return &cobra.Command{
		Use:               "save",
		Short:             "Write the settings in force to the configuration file, keeping its comments",
		Example:           "  ctl set port.wan.rate 95mbit && ctl save",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			saved, err := connect().Save(cmd.Context())
			if err != nil {
				return classify(err)
			}
			for _, flag := range saved.OutdatedFlags {
				fmt.Fprintf(cmd.ErrOrStderr(), "ctl: fwd's command line sets %s=%s, which would override the file at a restart; remove it there\n", flag.Key, flag.Value)
			}
			return printChanges(cmd, saved.Changes, "saved "+saved.Path)
		},
	}
}

func printChanges(cmd *cobra.Command, changes []control.Change, outcome string) error {
	var out strings.Builder
	for _, c := range changes {
		fmt.Fprintf(&out, "%s = %s (was %s)\n", c.Key, visible(c.New), visible(c.Old))
	}
	if len(changes) == 0 {
		outcome += "; nothing changed"
	}
	_, err := fmt.Fprintln(cmd.OutOrStdout(), out.String()+outcome)
	return err
}
