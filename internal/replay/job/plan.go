package job

import (
	"context"
	"fmt"
	"strconv"

	"github.com/remfwd/remfwd/internal/cli"
	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/replay"
	"github.com/remfwd/remfwd/internal/report"
	"github.com/remfwd/remfwd/internal/units"
)

const (
	// A queue of fewer full packets leaves an AQM no room to act.
	leastPackets = 4
	// slowLimit takes the place of the default limit where a picked rate makes that so short.
	slowLimit = 100
)

// paceFor returns pace with the link's rate, if that is known.
func (j *Job) paceFor(pace replay.Pace, c *config.Config) replay.Pace {
	if s := c.Settings(replay.OutPort); s.HasRate() {
		pace.Rate = s.RateOn(0)
	} else if j.sends() {
		pace.Rate = units.MaxRate
	}
	return pace
}

func (j *Job) sends() bool { return j.To.Device != "" }

// fit returns c with the rate that the link will have, and with a limit that suits one that was picked.
func (j *Job) fit(c *config.Config, plan replay.Plan) (*config.Config, error) {
	s := c.Settings(replay.OutPort)
	var changes []config.Assignment
	picked := !s.HasRate()
	if picked {
		key := "rate"
		if c.IsSet(replay.OutPort, key) { // to "auto", perhaps for this port alone
			key = "port." + replay.OutPort + ".rate"
		}
		changes = append(changes, config.Assignment{Key: key, Value: plan.Rate.String()})
		if !j.sends() {
			j.Notify("no rate given, so the link runs at %v%s; set another with --rate", plan.Rate, describeLoad(plan))
		}
	}
	link := qdisc.NewConfig(s, plan.Rate)
	switch {
	case link.MaxBacklog.Bytes >= leastPackets*link.FullPacket():
	case picked && !c.IsSet(replay.OutPort, "limit"):
		changes = append(changes, config.Assignment{Key: "limit", Value: strconv.Itoa(slowLimit)})
		j.Notify("at that rate the default limit holds under %d full packets, so it is %d packets here; "+
			"targets in ms are as short, so give them in packets, or raise --speed", leastPackets, slowLimit)
	case s.Limit.Unit == units.InTime:
		j.Notify("at %v, a limit of %v holds under %d full packets, which leaves an AQM no room to act; give one in packets, such as --set limit=%d",
			plan.Rate, s.Limit, leastPackets, slowLimit)
	}
	return c.With(changes...)
}

// plan times the replay, and fits each configuration to it.
func (j *Job) plan(ctx context.Context, source *replay.Source, configs []*config.Config) (plan replay.Plan, err error) {
	if plan, err = replay.NewPlan(ctx, source, j.paceFor(j.Pace, configs[0])); err != nil {
		return plan, err
	}
	for i := range configs {
		if configs[i], err = j.fit(configs[i], plan); err != nil {
			return plan, err
		}
	}
	if len(configs) > 1 {
		err = plan.Keep(ctx)
	}
	return plan, err
}

func (j *Job) origin(source *replay.Source, trace replay.Trace, c *config.Config) report.Origin {
	origin := j.Origin
	origin.Seed, origin.Settings = fmt.Sprint(j.Seed), cli.Changed(c)
	origin.Input = fmt.Sprintf("%s: %d packets and %d bytes in %.3f s", source.Name, trace.Packets, int64(trace.Bytes), trace.Span.Seconds())
	return origin
}
