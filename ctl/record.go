package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/remfwd/remfwd/internal/cli"
	"github.com/remfwd/remfwd/internal/cli/recording"
	"github.com/remfwd/remfwd/internal/daemon/control"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/report"
	"github.com/remfwd/remfwd/internal/study"
)

// record prints intervals, and keeps them in files. It keeps those so far also when it is interrupted, or the forwarder goes.
func (f *statsFlags) record(cmd *cobra.Command, client *control.Client) error {
	if err := f.checkFiles(cmd); err != nil {
		return cli.Usage(err)
	}
	if !cmd.Flags().Changed("interval") {
		f.interval = "1s"
	}
	ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	defer stop()
	values, err := client.Get(ctx, "")
	if err != nil {
		return err
	}
	files, err := f.Open()
	if err != nil {
		return err
	}
	defer files.Discard()
	r := recording.New(files.Rows(), time.Now(), values)
	err = f.printIntervals(ctx, cmd, client, func(in stats.Snapshot) error {
		now, err := client.Get(ctx, "")
		if err == nil {
			values = now
		}
		return errors.Join(err, r.Add(in, values))
	})
	if ctx.Err() != nil {
		err = nil
	}
	if r.IsEmpty() {
		return cmp.Or(err, errors.New("no interval had ended, so no file was written; let it run for longer, or shorten --interval"))
	}
	if pageErr := files.SetPage(func() report.Page { return r.Page(cli.Origin(cmd)) }); pageErr != nil {
		return errors.Join(err, pageErr)
	}
	return errors.Join(err, files.Commit())
}

func (f *statsFlags) checkFiles(cmd *cobra.Command) error {
	for flag, path := range map[string]string{"csv": f.CSV, "report": f.Report} {
		if cmd.Flags().Changed(flag) && (path == "" || path == "-") {
			return fmt.Errorf("--%s writes a file; give its name", flag)
		}
	}
	return cmp.Or(f.CheckDistinct(), study.CheckDirectory(cmd, f.SVG))
}
