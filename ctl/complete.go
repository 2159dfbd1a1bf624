package main

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/remfwd/remfwd/internal/cli"
	"github.com/remfwd/remfwd/internal/config"
)

// completionTimeout keeps a suspended forwarder from hanging the shell.
const completionTimeout = time.Second

func (connect connector) completeGet(cmd *cobra.Command, args []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
	if len(args) > 0 {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	return cli.CompleteKeys(typed, connect.ports(cmd.Context()), func(config.Param) bool { return true }), cobra.ShellCompDirectiveNoFileComp
}

func (connect connector) completeSet(cmd *cobra.Command, args []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
	cmd.Flags().AddFlagSet(cmd.InheritedFlags())
	flags, words := separateFlags(cmd, args)
	switch {
	case cmd.Flags().Parse(flags) != nil: // the path after --socket is due
		return nil, cobra.ShellCompDirectiveDefault
	case len(words)%2 == 1:
		return cli.CompleteValues(words[len(words)-1], typed), cobra.ShellCompDirectiveNoFileComp
	}
	return cli.CompleteKeys(typed, connect.ports(cmd.Context()), func(p config.Param) bool { return p.Live }), cobra.ShellCompDirectiveNoFileComp
}

// ports returns the forwarder's ports, or none if it does not answer.
func (connect connector) ports(ctx context.Context) (names []string) {
	ctx, cancel := context.WithTimeout(ctx, completionTimeout)
	defer cancel()
	stats, _ := connect().Stats(ctx)
	for _, p := range stats.Ports {
		names = append(names, p.Name)
	}
	return names
}
