// Testlog condenses the output of 'go test -json' for 'make test'. It prints a
// line per package and all that a failed test said, and appends each skipped
// test, with its reason, to a file. Tests that lack only the optional public
// captures go to a second file, since CI allows those.
//
//	go test -json ./... | testlog SKIPPED_FILE OPTIONAL_FILE
package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "testlog:", err)
		os.Exit(1)
	}
}

func run(args []string) error {
	if len(args) != 2 {
		return errors.New("name two files, for the skipped tests and for the optional ones")
	}
	const flags = os.O_WRONLY | os.O_APPEND | os.O_CREATE
	skipped, err := os.OpenFile(args[0], flags, 0o644)
	if err != nil {
		return err
	}
	optional, err := os.OpenFile(args[1], flags, 0o644)
	if err != nil {
		return errors.Join(err, skipped.Close())
	}
	return errors.Join(condense(os.Stdin, os.Stdout, skipped, optional), skipped.Close(), optional.Close())
}

// An event is a line of 'go doc test2json'. Test is empty for a whole package.
type event struct{ Action, Package, Test, Output string }

func condense(in io.Reader, out, skipped, optional io.Writer) error {
	var held []event // the output of whatever has not ended yet
	for events := json.NewDecoder(in); ; {
		var e event
		if err := events.Decode(&e); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		switch e.Action {
		case "build-output":
			fmt.Fprint(out, e.Output)
		case "output":
			if !strings.HasPrefix(e.Output, "=== ") {
				held = append(held, e)
			}
		case "pass", "fail", "skip":
			// A package's end takes in the tests that a panic or a timeout cut short.
			var said []string
			held = slices.DeleteFunc(held, func(h event) bool {
				ended := h.Package == e.Package && (h.Test == e.Test || e.Test == "")
				if ended {
					said = append(said, h.Output)
				}
				return ended
			})
			report(e, said, out, skipped, optional)
		}
	}
}

func report(end event, said []string, out, skipped, optional io.Writer) {
	switch {
	case end.Action == "fail":
		fmt.Fprint(out, strings.Join(said, ""))
	case end.Action == "pass" && end.Test == "" && len(said) > 0:
		fmt.Fprint(out, said[len(said)-1])
	case end.Action == "skip" && end.Test != "":
		reason := "no reason given"
		if len(said) > 1 { // the last line is "--- SKIP"
			reason = strings.TrimSpace(said[len(said)-2])
		}
		list := skipped
		if strings.HasSuffix(reason, ": "+testenv.NoCaptures) {
			list = optional
		}
		fmt.Fprintf(list, "%s %s: %s\n", end.Package, end.Test, reason)
	}
}
