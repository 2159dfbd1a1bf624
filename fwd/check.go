package main

import (
	"encoding/json"
	"errors"
	"io"
	"strings"

	"github.com/remfwd/remfwd/internal/cli"
	"github.com/remfwd/remfwd/internal/daemon/check"
	"github.com/remfwd/remfwd/internal/daemon/control"
	"github.com/remfwd/remfwd/internal/daemon/service"
)

// checkMachine prints what stands in the way of a start, and fails if anything does.
func checkMachine(out io.Writer, layout *service.Layout, asJSON bool) error {
	devices := layout.Devices()
	machine, err := check.ThisMachine(devices)
	if err != nil {
		return err
	}
	report := check.Run(machine, devices, control.SocketPath(layout.Config.Process().Socket))
	report.AddSubscribers(layout.Config.Subscribers().SubscriberFile, layout.Subscribers.Network, layout.Subscribers.Warnings)
	if asJSON {
		err = json.NewEncoder(out).Encode(report)
	} else {
		var lines strings.Builder
		for line := range strings.Lines(report.String()) {
			lines.WriteString(cli.Plain(strings.TrimSuffix(line, "\n")) + "\n")
		}
		_, err = io.WriteString(out, lines.String())
	}
	if err == nil && !report.CanStart {
		return errors.New("cannot start here; apply the fix of each finding marked fail")
	}
	return err
}
