package job

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/remfwd/remfwd/internal/cli"
	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/daemon/control"
	"github.com/remfwd/remfwd/internal/replay"
	"github.com/remfwd/remfwd/internal/replay/transmit"
	"github.com/remfwd/remfwd/internal/report"
	"github.com/remfwd/remfwd/internal/study"
	"github.com/remfwd/remfwd/internal/subscriber"
	"github.com/remfwd/remfwd/internal/units"
)

// Run plays the input once for each configuration, writes the outputs and prints
// the statistics. When ctx ends, it keeps and reports what was played by then.
func (j *Job) Run(ctx context.Context, configs []*config.Config) (err error) {
	var network *subscriber.Network
	configs = slices.Clone(configs)
	for i := range configs {
		if configs[i], network, err = j.Complete(configs[i]); err != nil {
			return err
		}
	}
	source, err := j.openInput(ctx)
	if err != nil {
		return err
	}
	defer source.Close()
	output, err := j.openOutput()
	if err != nil {
		return err
	}
	defer output.discard()
	files, err := j.Open()
	if err != nil {
		return err
	}
	defer files.Discard()
	plan, err := j.plan(ctx, source, configs)
	if err != nil {
		return err
	}
	options := replay.Options{
		Seed: j.Seed, Output: output.writer, WarmUp: j.WarmUp, Realtime: j.Realtime, Record: j.CSV != "" || j.WantsCharts(),
		Flows: j.Flows, Memory: j.Memory / units.Bytes(len(configs)), Subscribers: network,
	}
	var port *transmit.Port
	if j.sends() {
		log := cli.NewLogger(j.Stderr).WithOptions(zap.IncreaseLevel(zap.WarnLevel))
		if port, err = transmit.Open(ctx, j.To, configs[0].Process(), log); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, port.Close()) }()
		options.Device = port
	}
	done := played{plan: plan}
	for _, c := range configs {
		options.Settings = c.Settings(replay.OutPort)
		done.runs = append(done.runs, replay.New(plan, options))
	}
	if err := j.play(ctx, done.runs, configs[0], network); err != nil {
		return err
	}
	if port != nil {
		counts, err := port.Finish()
		if err != nil {
			return err
		}
		done.sent = &counts
	}
	origin := j.origin(source, done.runs[0].Trace(), configs[0])
	if len(configs) > 1 { // the command lists them
		origin.LeaveOut("aqm")
	}
	return j.finish(ctx, done, origin, output, files)
}

// played is what came of a job.
type played struct {
	plan     replay.Plan
	runs     []*replay.Replay
	outcomes replay.Outcomes  // of those runs
	sent     *transmit.Counts // nil without a device
}

func (j *Job) checkWarmUp(run *replay.Replay) error {
	if !run.WarmingUp() {
		return nil
	}
	return cli.Usage(fmt.Errorf("the replay ended after %.3f s, within --warm-up %v; shorten that, or add --loop", run.Stats().ElapsedSeconds, j.WarmUp))
}

// finish writes the outputs and prints the statistics.
func (j *Job) finish(ctx context.Context, done played, origin report.Origin, output output, files *study.Files) error {
	for _, run := range done.runs {
		if err := j.checkWarmUp(run); err != nil {
			return err
		}
		done.outcomes = append(done.outcomes, run.Outcome())
	}
	outcomes, source := done.outcomes, done.plan.Source
	err := cmp.Or(outcomes.WriteCSV(files.Rows(), source.Name), files.SetPage(func() report.Page {
		page := outcomes.Page(done.plan, j.WarmUp)
		page.Origin = &origin
		return page
	}))
	if err != nil {
		return err
	}
	if cutOffs := source.CutOffs(); len(cutOffs) > 0 {
		cutOff := cli.Listed(errors.Join(cutOffs...))
		return cmp.Or(j.keepPartial(output), files.KeepPartial(j.Notify), j.report(done), cutOff)
	}
	if stoppedBeforeStart := ctx.Err() != nil && done.runs[0].Trace().Packets == 0; !stoppedBeforeStart {
		if err := output.commit(); err != nil {
			return fmt.Errorf("write the output: %w", err)
		}
		if err := files.Commit(); err != nil {
			return err
		}
	}
	return j.report(done)
}

func (j *Job) play(ctx context.Context, runs []*replay.Replay, c *config.Config, network *subscriber.Network) error {
	if j.Realtime {
		server, err := j.serve(runs[0], c, network)
		if err != nil {
			return err
		}
		defer server.Close()
	} else if j.Output != "-" { // a reader at the pipe may be writing to the terminal
		defer showProgress(j.Stderr, runs)()
	}
	err := playAll(ctx, runs)
	if ctx.Err() != nil && len(runs) > 1 {
		j.Notify("stopped early, so the AQMs may have seen different parts of the capture")
	}
	return err
}

func (j *Job) serve(run *replay.Replay, c *config.Config, network *subscriber.Network) (*control.Server, error) {
	server, err := control.Start(control.Options{
		Config:  c,
		Target:  run,
		Shaper:  run,
		Network: network,
		Socket:  cmp.Or(j.Socket, c.Process().Socket),
		Metrics: cmp.Or(j.Metrics, c.Process().Metrics),
		Log:     cli.NewLogger(j.Stderr),
	})
	if err != nil {
		return nil, err
	}
	j.Notify("serving ctl at %s", server.Socket())
	if address := server.MetricsAddr(); address != "" {
		j.Notify("serving metrics at http://%s/metrics", address)
	}
	return server, nil
}

func (j *Job) openInput(ctx context.Context) (*replay.Source, error) {
	if len(j.Inputs) == 0 {
		return replay.FromBytes("the built-in sample", j.Sample()), nil
	}
	var sources []*replay.Source
	for _, path := range j.Inputs {
		source, err := j.open(ctx, path)
		if err != nil {
			for _, opened := range sources {
				opened.Close()
			}
			return nil, err
		}
		sources = append(sources, source)
	}
	merged := replay.Merge(sources...)
	merged.Name = cli.Plain(merged.Name)
	return merged, nil
}

func (j *Job) open(ctx context.Context, path string) (*replay.Source, error) {
	if path == "-" {
		return replay.FromPipe(ctx, "standard input", j.Stdin), nil
	}
	return replay.Open(ctx, path)
}

func playAll(ctx context.Context, runs []*replay.Replay) error {
	group, ctx := errgroup.WithContext(ctx)
	for _, run := range runs {
		group.Go(func() error { return run.Run(ctx) })
	}
	return group.Wait()
}
