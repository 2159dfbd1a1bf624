package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/remfwd/remfwd/internal/bench/live"
	"github.com/remfwd/remfwd/internal/bench/live/contest"
	"github.com/remfwd/remfwd/internal/cli"
	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/units"
)

type contestFlags struct {
	names, contenders []string
	rtt               time.Duration
	ecn               bool
}

func (c *contestFlags) add(flags *pflag.FlagSet) {
	flags.StringSliceVar(&c.names, "contest", nil, "run these `CONTESTS`, separated by commas, or all")
	flags.StringSliceVar(&c.contenders, "contenders", []string{"cake", "fwd"}, "run each contest through these `BOTTLENECKS`, or all")
	flags.DurationVar(&c.rtt, "rtt", 15*time.Millisecond, "the contests' base round trip, a `TIME`")
	flags.BoolVar(&c.ecn, "ecn", false, "have CUBIC and BBR ask for ECN in contests, which Linux by default does not")
}

func (f *liveFlags) runContests(ctx context.Context, cmd *cobra.Command) error {
	if !cmd.Flags().Changed("rate") {
		f.rate = "30mbit"
	}
	if !cmd.Flags().Changed("seconds") {
		f.Seconds = 10
	}
	setup := contest.Setup{
		Fwd: f.Fwd, Settings: f.Settings, Isolation: contest.Isolation(cmp.Or(f.isolation, "flows")),
		RTT: f.contests.rtt, ECN: f.contests.ecn, WarmUpSeconds: live.WarmUpSeconds, Seconds: f.Seconds,
	}
	trials, err := f.contestTrials()
	if err == nil {
		err = checkContests(setup, trials)
	}
	if err != nil {
		return cli.Usage(err)
	}
	if err := contest.Check(trials...); err != nil {
		return err
	}
	results, err := setup.Measure(ctx, trials, cmd.ErrOrStderr())
	return f.finish(ctx, cmd.OutOrStdout(), results, len(results.Trials), err)
}

func (f *liveFlags) contestTrials() ([]contest.Trial, error) {
	contests, err := chooseAmong("--contest", f.contests.names, contest.Contests())
	if err != nil {
		return nil, err
	}
	contenders, err := chooseAmong("--contenders", f.contests.contenders, contest.Contenders())
	if err != nil {
		return nil, err
	}
	var rates []units.Rate
	for text := range strings.SplitSeq(f.rate, ",") {
		rate, err := config.Rate()(text)
		switch {
		case err != nil:
			return nil, fmt.Errorf("--rate: %w", err)
		case rate < contest.MinRate || rate > contest.MaxRate || slices.Contains(rates, rate):
			return nil, fmt.Errorf("--rate: %s is repeated or out of range; contests take %v to %v", text, contest.MinRate, contest.MaxRate)
		}
		rates = append(rates, rate)
	}
	return contest.Trials(contests, rates, contenders), nil
}

// chooseAmong turns a flag's words into some of a list, or all of it.
func chooseAmong[Name ~string](flag string, words []string, known []Name) (chosen []Name, err error) {
	if slices.Equal(words, []string{"all"}) {
		return known, nil
	}
	for _, word := range words {
		if name := Name(word); slices.Contains(known, name) && !slices.Contains(chosen, name) {
			chosen = append(chosen, name)
		}
	}
	if len(chosen) > 0 && len(chosen) == len(words) {
		return chosen, nil
	}
	var choices []string
	for _, name := range known {
		choices = append(choices, string(name))
	}
	return nil, fmt.Errorf("%s: a name in %q is unknown or repeated; choose among %s, or all", flag, strings.Join(words, ","), strings.Join(choices, ", "))
}

func checkContests(s contest.Setup, trials []contest.Trial) error {
	const maxRTT = 200 * time.Millisecond // TCP would hardly have started by the end of the warm-up
	switch {
	case s.RTT < 0 || s.RTT > maxRTT:
		return fmt.Errorf("--rtt: %v is out of range; give 0s to %v", s.RTT, maxRTT)
	case !s.Isolation.Known():
		return errors.New("--isolation: contests take flows, src-hosts or dst-hosts; for none, add fwd-fifo to --contenders")
	}
	for _, setting := range s.Settings {
		key, _, _ := strings.Cut(setting, "=")
		key = strings.TrimSpace(key[strings.LastIndexByte(key, '.')+1:]) // also one port's
		if slices.Contains([]string{"rate", "overhead", "mpu", "delay", "ecn", "isolation", "aqm"}, key) {
			return fmt.Errorf("--set %s: contenders must be set up alike; use --rate, --rtt, --ecn, --isolation and --contenders", key)
		}
	}
	for _, trial := range trials {
		if trial.Contender == contest.FQCoDel && s.Isolation != "flows" {
			return errors.New("--isolation: fq_codel has only flows; leave it out of --contenders")
		}
		if _, err := (&cli.ConfigFlags{Set: s.SettingsFor(trial)}).Load(); err != nil {
			return err
		}
	}
	return nil
}
