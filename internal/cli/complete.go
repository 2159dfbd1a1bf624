package cli

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/remfwd/remfwd/internal/config"
)

// CompleteKeys returns the keys that start with typed, of the parameters that
// wanted accepts: the bare ones, and port.NAME.KEY for each of the ports.
func CompleteKeys(typed string, ports []string, wanted func(config.Param) bool) (keys []cobra.Completion) {
	typed = config.FoldKey(typed)
	offer := func(prefix string, excluded config.Scope) {
		for _, p := range config.Params() {
			if p.Scope != excluded && wanted(p) && strings.HasPrefix(prefix+p.Key, typed) {
				keys = append(keys, cobra.CompletionWithDesc(prefix+p.Key, p.Help))
			}
		}
	}
	offer("", config.OnePort)
	if typed != "" { // or the ports' keys would bury the bare ones
		for _, port := range ports {
			offer("port."+port+".", config.ProcessWide)
		}
	}
	return keys
}

// CompleteValues returns a key's values that are words and start with typed.
func CompleteValues(key, typed string) []cobra.Completion {
	p, err := config.Lookup(key)
	if err != nil {
		return nil
	}
	return slices.DeleteFunc(p.Words(), func(word string) bool { return !strings.HasPrefix(word, strings.ToLower(typed)) })
}

// completeFlags gives completion to --set, --aqm and --isolation, on cmd and below it,
// unless the command has brought its own.
func completeFlags(cmd *cobra.Command) {
	for name, complete := range map[string]cobra.CompletionFunc{
		"set": completeAssignment, "aqm": completeAlgorithms, "rate": cobra.NoFileCompletions,
		"isolation": cobra.FixedCompletions(CompleteValues("isolation", ""), cobra.ShellCompDirectiveNoFileComp),
	} {
		_ = cmd.RegisterFlagCompletionFunc(name, complete) // fails if the flag is absent or served
	}
	for _, sub := range cmd.Commands() {
		completeFlags(sub)
	}
}

func completeAssignment(cmd *cobra.Command, _ []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
	if key, value, ok := strings.Cut(typed, "="); ok {
		return Prefixed(key+"=", CompleteValues(key, value)), cobra.ShellCompDirectiveNoFileComp
	}
	var ports []string
	if parts := strings.Split(config.FoldKey(typed), "."); len(parts) > 2 {
		ports = parts[1:2]
	}
	// Only a command that takes a whole configuration has a use for every key.
	whole := cmd.Flags().Lookup("config") != nil
	keys := CompleteKeys(typed, ports, func(p config.Param) bool { return whole || p.Scope == config.AnyPort })
	for i := range keys {
		keys[i] = strings.Replace(keys[i], "\t", "=\t", 1)
	}
	return keys, cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveNoSpace
}

// completeAlgorithms completes the last of a list parted by commas.
func completeAlgorithms(_ *cobra.Command, _ []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
	last := strings.LastIndex(typed, ",") + 1
	return Prefixed(typed[:last], CompleteValues("aqm", typed[last:])), cobra.ShellCompDirectiveNoFileComp
}

// Prefixed puts prefix before each word, in place.
func Prefixed(prefix string, words []string) []string {
	for i := range words {
		words[i] = prefix + words[i]
	}
	return words
}
