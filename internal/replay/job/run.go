package job

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/remfwd/remfwd/internal/cli"
	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/daemon/control"
	"github.com/remfwd/remfwd/internal/replay"
	"github.com/remfwd/remfwd/internal/units"
)

// Run plays the input once for each configuration, writes the outputs and prints
// the statistics. When ctx ends, it keeps and reports what was played by then.
func (j *Job) Run(ctx context.Context, configs []*config.Config) error {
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
	docs, err := j.openDocuments()
	if err != nil {
		return err
	}
	defer docs.discard()
	plan, c, err := j.plan(ctx, source, configs[0])
	if err != nil {
		return err
	}
	if len(configs) > 1 {
		if err := plan.Keep(ctx); err != nil {
			return err
		}
	}
	configs = slices.Concat([]*config.Config{c}, configs[1:])

	runs := make([]*replay.Replay, len(configs))
	for i, c := range configs {
		runs[i] = replay.New(plan, replay.Options{
			Settings: c.Settings(replay.OutPort), Seed: j.Seed, Output: output.writer, Realtime: j.Realtime, Record: len(docs) > 0,
			Flows: j.Flows, Memory: j.Memory / units.Bytes(len(configs)), Subscribers: j.Subscribers,
		})
	}
	if err := j.play(ctx, runs, c); err != nil {
		return err
	}
	if err := docs.write(plan, runs); err != nil {
		return err
	}
	if cutOffs := source.CutOffs(); len(cutOffs) > 0 {
		cutOff := cli.Listed(errors.Join(cutOffs...))
		return cmp.Or(j.keepPartial(output), docs.keepPartial(j.Notify), j.report(plan, runs), cutOff)
	}
	if stoppedBeforeStart := ctx.Err() != nil && runs[0].Trace().Packets == 0; !stoppedBeforeStart {
		if err := output.commit(); err != nil {
			return fmt.Errorf("write the output: %w", err)
		}
		if err := docs.commit(); err != nil {
			return err
		}
	}
	return j.report(plan, runs)
}

func (j *Job) play(ctx context.Context, runs []*replay.Replay, c *config.Config) error {
	if j.Realtime {
		server, err := j.serve(runs[0], c)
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

// plan times the replay, and returns c with the rate that the link will have.
func (j *Job) plan(ctx context.Context, source *replay.Source, c *config.Config) (replay.Plan, *config.Config, error) {
	pace := j.Pace
	pace.Rate = c.Settings(replay.OutPort).Rate
	plan, err := replay.NewPlan(ctx, source, pace)
	if err != nil || pace.Rate != 0 {
		return plan, c, err
	}
	j.Notify("no rate given, so the link runs at %v%s; set another with --rate", plan.Rate, describeLoad(plan))
	key := "rate"
	if c.IsSet(replay.OutPort, key) { // to "auto", perhaps for this port alone
		key = "port." + replay.OutPort + ".rate"
	}
	c, err = c.With(config.Assignment{Key: key, Value: plan.Rate.String()})
	return plan, c, err
}

func (j *Job) serve(run *replay.Replay, c *config.Config) (*control.Server, error) {
	server, err := control.Start(control.Options{
		Config:  c,
		Target:  run,
		Shaper:  run,
		Network: j.Subscribers,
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
