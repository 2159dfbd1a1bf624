package main

import (
	"cmp"
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/remfwd/remfwd/internal/capture"
	"github.com/remfwd/remfwd/internal/cli"
	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/daemon/control"
	"github.com/remfwd/remfwd/internal/replay"
	"github.com/remfwd/remfwd/internal/testbed/traffic"
)

func (o *options) run(ctx context.Context, cmd *cobra.Command) error {
	configs, err := o.loadConfigs()
	if err != nil {
		return err
	}
	source, err := o.openInput(ctx, cmd)
	if err != nil {
		return err
	}
	defer source.Close()
	output, err := o.openOutput(cmd)
	if err != nil {
		return err
	}
	defer output.discard()
	docs, err := o.openDocuments()
	if err != nil {
		return err
	}
	defer docs.discard()
	if len(configs) > 1 {
		if err := source.Keep(ctx); err != nil {
			return err
		}
	}
	plan, c, err := o.plan(ctx, cmd, source, configs[0])
	if err != nil {
		return err
	}
	configs[0] = c

	runs := make([]*replay.Replay, len(configs))
	for i, c := range configs {
		runs[i] = replay.New(plan, replay.Options{
			Settings: c.Settings(replay.OutPort), Seed: o.seed, Output: output.writer, Realtime: o.realtime, Record: len(docs) > 0,
		})
	}
	if err := o.play(ctx, cmd, runs, c); err != nil {
		return err
	}
	if err := docs.write(plan, runs); err != nil {
		return err
	}
	if cutOff := source.CutOff(); cutOff != nil {
		return cmp.Or(o.keepPartial(cmd, output), docs.keepPartial(cmd), o.report(cmd, plan, runs), cutOff)
	}
	if stoppedBeforeStart := ctx.Err() != nil && runs[0].Trace().Packets == 0; !stoppedBeforeStart {
		if err := output.commit(); err != nil {
			return fmt.Errorf("write the output: %w", err)
		}
		if err := docs.commit(); err != nil {
			return err
		}
	}
	return o.report(cmd, plan, runs)
}

func (o *options) play(ctx context.Context, cmd *cobra.Command, runs []*replay.Replay, c *config.Config) error {
	if o.realtime {
		server, err := o.serve(cmd, runs[0], c)
		if err != nil {
			return err
		}
		defer server.Close()
	} else if o.output != "-" { // a reader at the pipe may be writing to the terminal
		defer showProgress(cmd.ErrOrStderr(), runs)()
	}
	err := playAll(ctx, runs)
	if ctx.Err() != nil && len(runs) > 1 {
		notify(cmd, "stopped early, so the AQMs may have seen different parts of the capture")
	}
	return err
}

// plan times the replay, and returns c with the rate that the link will have.
func (o *options) plan(ctx context.Context, cmd *cobra.Command, source *replay.Source, c *config.Config) (replay.Plan, *config.Config, error) {
	pace := o.pace
	pace.Rate = c.Settings(replay.OutPort).Rate
	plan, err := replay.NewPlan(ctx, source, pace)
	if err != nil || pace.Rate != 0 {
		return plan, c, err
	}
	notify(cmd, "no rate given, so the link runs at %v%s; set another with --rate", plan.Rate, describeLoad(plan))
	key := "rate"
	if c.IsSet(replay.OutPort, key) { // to "auto", perhaps for this port alone
		key = "port." + replay.OutPort + ".rate"
	}
	c, err = c.With(config.Assignment{Key: key, Value: plan.Rate.String()})
	return plan, c, err
}

func (o *options) serve(cmd *cobra.Command, run *replay.Replay, c *config.Config) (*control.Server, error) {
	server, err := control.Start(control.Options{
		Config:  c,
		Target:  run,
		Socket:  cmp.Or(o.socket, c.Process().Socket),
		Metrics: cmp.Or(o.metrics, c.Process().Metrics),
		Log:     cli.NewLogger(cmd.ErrOrStderr()),
	})
	if err != nil {
		return nil, err
	}
	notify(cmd, "serving ctl at %s", server.Socket())
	if address := server.MetricsAddr(); address != "" {
		notify(cmd, "serving metrics at http://%s/metrics", address)
	}
	return server, nil
}

func (o *options) openInput(ctx context.Context, cmd *cobra.Command) (*replay.Source, error) {
	switch o.input {
	case "":
		return replay.FromBytes("the built-in sample", traffic.Sample()), nil
	case "-":
		return replay.FromPipe(ctx, "standard input", cmd.InOrStdin()), nil
	default:
		return replay.Open(ctx, o.input)
	}
}

// An output is where the packets that leave go.
type output struct {
	writer  *capture.Writer // nil for nowhere
	commit  func() error
	discard func()
	file    *capture.File // nil unless the output has a name
}

func (o *options) openOutput(cmd *cobra.Command) (output, error) {
	switch o.output {
	case "":
		return output{commit: func() error { return nil }, discard: func() {}}, nil
	case "-":
		writer := capture.NewWriter(cmd.OutOrStdout(), capture.Pcap)
		return output{writer: writer, commit: writer.Flush, discard: func() {}}, nil
	}
	file, err := capture.Create(o.output)
	if err != nil {
		return output{}, err
	}
	return output{writer: file.Writer, commit: file.Commit, discard: file.Discard, file: file}, nil
}

// keepPartial keeps the whole packets of a cut-off input. That run fails, so it
// must not replace an older file.
func (o *options) keepPartial(cmd *cobra.Command, out output) error {
	if out.file == nil {
		return out.commit()
	}
	path, err := out.file.CommitBeside()
	if err != nil {
		return fmt.Errorf("write the output: %w", err)
	}
	if path != o.output {
		notify(cmd, "%s is left as it was, and the output is in %s", o.output, path)
	}
	return nil
}
