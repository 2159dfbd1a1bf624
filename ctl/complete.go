package main

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/remfwd/remfwd/internal/cli"
	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/route/fib"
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
	_, due := split(words)
	switch key, value, joined := strings.Cut(typed, "="); {
	case cmd.Flags().Parse(flags) != nil: // the path after --socket is due
		return nil, cobra.ShellCompDirectiveDefault
	case due != "":
		return cli.CompleteValues(due, typed), cobra.ShellCompDirectiveNoFileComp
	case joined:
		return cli.Prefixed(key+"=", cli.CompleteValues(key, value)), cobra.ShellCompDirectiveNoFileComp
	}
	return connect.completeLiveKey(cmd, nil, typed)
}

func (connect connector) completeLiveKey(cmd *cobra.Command, _ []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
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

// completeRoute offers the words of `ip route` that may come next.
func (connect connector) completeRoute(cmd *cobra.Command, args []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
	var words []string
	switch {
	case len(args) == 0:
		words = []string{"default", "blackhole", "unreachable"}
	case args[0] == "blackhole" || args[0] == "unreachable", args[len(args)-1] == "via":
	case args[len(args)-1] == "dev":
		words = connect.ports(cmd.Context())
	default:
		words = slices.DeleteFunc([]string{"via", "dev", "onlink"}, func(word string) bool { return slices.Contains(args, word) })
	}
	return slices.DeleteFunc(words, func(word string) bool { return !strings.HasPrefix(word, typed) }), cobra.ShellCompDirectiveNoFileComp
}

// completeDelete offers the prefixes that can be deleted, or as many as are of use in a shell.
func (connect connector) completeDelete(cmd *cobra.Command, args []string, typed string) (prefixes []cobra.Completion, _ cobra.ShellCompDirective) {
	const most = 1000
	if len(args) > 0 {
		return connect.completeRoute(cmd, args, typed)
	}
	ctx, cancel := context.WithTimeout(cmd.Context(), completionTimeout)
	defer cancel()
	_ = connect().Routes(ctx, func(r fib.Route) bool { // on failure, offer what has come
		if r.Origin != fib.Connected && strings.HasPrefix(r.Prefix.String(), typed) {
			prefixes = append(prefixes, cobra.CompletionWithDesc(r.Prefix.String(), r.String()))
		}
		return len(prefixes) < most
	})
	return prefixes, cobra.ShellCompDirectiveNoFileComp
}
