package cli

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/remfwd/remfwd/internal/units"
)

// explainFlag words a flag's bad value. The library would pass on the error of Go's parser.
func explainFlag(_ *cobra.Command, err error) error {
	bad, ok := errors.AsType[*pflag.InvalidValueError](err)
	if !ok {
		return err
	}
	name, value, kind := "--"+bad.GetFlag().Name, units.Clip(bad.GetValue()), bad.GetFlag().Value.Type()
	_, isNumber := errors.AsType[*strconv.NumError](err)
	var fault string
	switch {
	case kind == "duration":
		fault = "is not a time; write one with its unit, such as 30s"
	case kind == "stringSlice":
		fault = "is not a list; write names with commas between, and no quotes"
	case !isNumber:
		return fmt.Errorf("%s: %w", name, bad.Unwrap())
	case errors.Is(err, strconv.ErrRange):
		fault = "is too large; write a smaller number"
	case kind == "bool":
		fault = "is not a switch; write the flag alone, or with =false"
	case strings.HasPrefix(kind, "uint"):
		fault = "is not a whole number from 0 up; write one such as 10"
	case strings.HasPrefix(kind, "int"):
		fault = "is not a whole number; write one such as 10"
	default:
		fault = "is not a number; write one such as 1.5"
	}
	return fmt.Errorf("%s: %q %s", name, value, fault)
}

// explainCommand puts on one line the commands that the library suggests, which it lists one below another.
func explainCommand(err error) error {
	cause, names, found := strings.Cut(err.Error(), "\n\nDid you mean this?\n")
	if !found {
		return err
	}
	return fmt.Errorf("%s; did you mean %s?", cause, strings.Join(strings.Fields(names), " or "))
}

// explainArgs makes cmd, and each command below it, name the argument that is one too many.
func explainArgs(cmd *cobra.Command) {
	for _, sub := range cmd.Commands() {
		explainArgs(sub)
	}
	check := cmd.Args
	if check == nil || cmd.HasSubCommands() { // there, a stray word is an unknown command
		return
	}
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if check(cmd, args) == nil {
			return nil
		}
		for n, arg := range slices.Backward(args) {
			if check(cmd, args[:n]) == nil {
				return fmt.Errorf("unexpected argument %q; write %s", units.Clip(arg), cmd.UseLine())
			}
		}
		return fmt.Errorf("an argument is missing; write %s", cmd.UseLine())
	}
}

// A Duration is a flag that reads a time as parameters do.
type Duration time.Duration

func (d *Duration) String() string {
	if *d == 0 {
		return ""
	}
	return time.Duration(*d).String()
}

// Type names the value in a command's help.
func (*Duration) Type() string { return "time" }

// Set reads the flag's value.
func (d *Duration) Set(text string) error {
	value, err := units.ParseDuration(text)
	*d = Duration(value)
	return err
}
