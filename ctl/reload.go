package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/remfwd/remfwd/internal/cli"
	"github.com/remfwd/remfwd/internal/daemon/control"
)

func reloadCommand(connect connector) *cobra.Command {
	var dryRun bool
	cmd := &cobra.Command{
		Use:   "reload",
		Short: "Apply the configuration and subscriber files again, whole or not at all",
		Long: `Apply the configuration and subscriber files again, whole or not at all, as SIGHUP does.

The flags that fwd started with still apply on top. Changes made with ctl are
undone, unless they were saved. If a key needs a restart, nothing is applied.
Without a configuration file, only the subscriber files are read.`,
		Example:           "  ctl reload\n  ctl reload --dry-run",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			reload, outcome := connect().Reload, "reloaded"
			if dryRun {
				reload, outcome = connect().PreviewReload, "a reload would succeed"
			}
			changes, err := reload(cmd.Context())
			if err != nil {
				return classify(err)
			}
			return printChanges(cmd, changes, outcome)
		},
	}
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "read the files and print what would change, but apply nothing")
	return cmd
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
		if c.Key == control.SubscribersKey {
			out.WriteString(describeLoad(cmd, c))
			continue
		}
		fmt.Fprintf(&out, "%s = %s (was %s)\n", c.Key, visible(c.New), visible(c.Old))
	}
	if !slices.ContainsFunc(changes, control.Change.Differs) {
		outcome += "; nothing changed"
	}
	_, err := fmt.Fprintln(cmd.OutOrStdout(), out.String()+outcome)
	return err
}

// describeLoad prints the warnings about subscribers, and returns a line on them if the files were read.
func describeLoad(cmd *cobra.Command, c control.Change) string {
	for _, warning := range c.Warnings {
		fmt.Fprintf(cmd.ErrOrStderr(), "ctl: warning: %s\n", cli.Plain(warning))
	}
	d := c.Subscribers
	if d == nil {
		return ""
	}
	return fmt.Sprintf("%s subscribers: %d added, %d changed, %d removed; %d nodes changed\n", c.New, d.Added, d.Changed, d.Removed, d.Nodes)
}
