// Package cli holds what the commands share: exit statuses, error lines, the
// version, logging, the configuration flags, shell completion and the printing
// of statistics.
package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/spf13/cobra"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/remfwd/remfwd/internal/units"
)

// Exit statuses.
const (
	statusDone = iota
	statusFailed
	statusUsage
)

type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

// Usage marks err as bad usage or configuration, exit status 2. It keeps nil.
func Usage(err error) error {
	if err == nil {
		return nil
	}
	return usageError{err}
}

type listedError struct{ error }

func (e listedError) Unwrap() error { return e.error }

// Listed marks err as having a line for each fault, which Run keeps apart.
func Listed(err error) error { return listedError{err} }

// Main runs cmd on the process's arguments and exits.
func Main(cmd *cobra.Command) { os.Exit(Run(cmd, os.Args[1:], os.Stdout, os.Stderr)) }

// Run runs cmd once and returns its exit status. An error is one line on stderr, unless it is Listed.
func Run(cmd *cobra.Command, args []string, stdout, stderr io.Writer) int {
	cmd.SetArgs(append([]string{}, args...)) // given nil, cobra would read os.Args
	cmd.SetOut(stdout)
	cmd.SetErr(stderr)
	cmd.SilenceErrors, cmd.SilenceUsage = true, true
	cmd.Version = cmp.Or(cmd.Version, Version())
	if slices.Equal(args, []string{manRequest}) {
		if _, err := io.WriteString(stdout, manual(cmd)); err != nil {
			fmt.Fprintf(stderr, "%s: %v\n", cmd.Name(), err)
			return statusFailed
		}
		return statusDone
	}
	var ownError bool
	watchHooks(cmd, &ownError)
	completeFlags(cmd)
	explainArgs(cmd)
	cmd.SetFlagErrorFunc(explainFlag)

	ran, err := cmd.ExecuteC()
	if err == nil {
		return statusDone
	}
	if !ownError {
		err = explainCommand(err)
	}
	message := printable(err.Error())
	if _, listed := errors.AsType[listedError](err); listed {
		lines := strings.Split(strings.TrimSpace(err.Error()), "\n")
		for i := range lines {
			lines[i] = printable(lines[i])
		}
		message = strings.Join(lines, "\n"+cmd.Name()+": ")
	}
	_, usage := errors.AsType[usageError](err)
	// Any error that is not the command's own is cobra refusing the command line.
	if !ownError && !usage && !strings.Contains(message, "; ") {
		message += fmt.Sprintf("; see '%s --help'", ran.CommandPath())
	}
	fmt.Fprintf(stderr, "%s: %s\n", cmd.Name(), message)
	if usage || !ownError {
		return statusUsage
	}
	return statusFailed
}

// watchHooks sets *failed when the code of cmd or of a subcommand returns an error.
func watchHooks(cmd *cobra.Command, failed *bool) {
	for _, hook := range []*func(*cobra.Command, []string) error{
		&cmd.PersistentPreRunE, &cmd.PreRunE, &cmd.RunE, &cmd.PostRunE, &cmd.PersistentPostRunE,
	} {
		if run := *hook; run != nil {
			*hook = func(cmd *cobra.Command, args []string) error {
				err := run(cmd, args)
				*failed = err != nil
				return err
			}
		}
	}
	for _, sub := range cmd.Commands() {
		watchHooks(sub, failed)
	}
}

// printable makes a message that may echo anything into one short line of Plain text.
func printable(message string) string {
	lines := strings.FieldsFunc(message, func(r rune) bool { return r == '\n' || r == '\r' })
	for i, line := range lines {
		lines[i] = strings.TrimSpace(line)
	}
	return Plain(units.ClipMessage(strings.Join(lines, " ")))
}

// Warn prints a line for each warning on cmd's standard error.
func Warn(cmd *cobra.Command, warnings ...string) {
	for _, warning := range warnings {
		fmt.Fprintf(cmd.ErrOrStderr(), "%s: warning: %s\n", cmd.Root().Name(), printable(warning))
	}
}

// NewLogger returns a logger that writes lines for people to read.
func NewLogger(w io.Writer) *zap.Logger {
	format := zap.NewDevelopmentEncoderConfig()
	format.ConsoleSeparator = " "
	return zap.New(zapcore.NewCore(zapcore.NewConsoleEncoder(format), zapcore.Lock(zapcore.AddSync(plainLines{w})), zap.InfoLevel))
}

// NotifyOnce returns a function that shows a line on cmd's standard error, unless it
// has already. Several goroutines may call it.
func NotifyOnce(cmd *cobra.Command) func(format string, args ...any) {
	var mu sync.Mutex
	shown := map[string]bool{}
	return func(format string, args ...any) {
		line := Plain(units.ClipMessage(fmt.Sprintf(format, args...)))
		mu.Lock()
		defer mu.Unlock()
		if !shown[line] {
			shown[line] = true
			cmd.PrintErrf("%s: %s\n", cmd.Root().Name(), line)
		}
	}
}
