package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/remfwd/remfwd/internal/bench/speed"
	"github.com/remfwd/remfwd/internal/cli"
)

type speedFlags struct {
	cases               []string
	all, json, markdown bool
	rounds              int
	seconds             float64
	fwd                 string
}

func speedCommand() *cobra.Command {
	var f speedFlags
	long := `Run fwd and its peers in alternation on the same model NIC, and print their packet
rates and median ratios. Use an idle machine. The last of the cores allowed do the
forwarding, so taskset can choose them. The first group, about half a minute a round, is the default:
`
	for _, g := range speed.Groups() {
		long += fmt.Sprintf("\n  %-12s %s", g.Name, g.Summary)
	}
	cmd := &cobra.Command{
		Use:   "speed",
		Short: "Measure fwd's packet rate beside C loops, dpdk-testpmd and rte_sched",
		Long:  long,
		Example: `  bench speed
  bench speed --cases rfc2544,stalls --rounds 9
  bench speed --all --fwd bin/fwd --markdown`,
		Version: cli.Version(),
		Args:    cobra.NoArgs,
		RunE:    f.run,
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&f.cases, "cases", nil, "run these `GROUPS`, separated by commas")
	flags.BoolVar(&f.all, "all", false, "run every group")
	flags.IntVar(&f.rounds, "rounds", 5, "run each contender `N` times")
	flags.Float64Var(&f.seconds, "seconds", 0.5, "time each run for `S` seconds")
	flags.StringVar(&f.fwd, "fwd", "", "`PATH` of a fwd with DPDK (default: beside bench, on $PATH, or built from this checkout)")
	flags.BoolVar(&f.json, "json", false, "print JSON, with every round's figures")
	flags.BoolVar(&f.markdown, "markdown", false, "print Markdown")
	return cmd
}

func (f *speedFlags) run(cmd *cobra.Command, _ []string) error {
	groups, err := speed.Select(f.cases...)
	if err == nil {
		err = f.check()
	}
	if err != nil {
		return cli.Usage(err)
	}
	if f.all {
		groups = speed.Groups()
	}
	ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	results, err := speed.Run(ctx, speed.Options{
		Groups: groups, Rounds: f.rounds, Window: time.Duration(f.seconds * float64(time.Second)),
		Fwd: f.fwd, Progress: cmd.ErrOrStderr(),
	})
	if len(results.Groups) > 0 { // those that finished, even if a later one did not
		if err := f.print(cmd.OutOrStdout(), results); err != nil {
			return err
		}
	}
	if ctx.Err() != nil {
		return errors.New("interrupted")
	}
	return err
}

func (f *speedFlags) check() error {
	switch {
	case f.all && len(f.cases) > 0:
		return errors.New("--all runs every group; leave out --cases")
	case f.json && f.markdown:
		return errors.New("--json and --markdown both choose the format; give one")
	case f.rounds < 1:
		return fmt.Errorf("--rounds: %d is too few; give 1 or more", f.rounds)
	case !(f.seconds >= 0.01 && f.seconds <= 3600):
		return fmt.Errorf("--seconds: %g is out of range; give 0.01 to 3600", f.seconds)
	}
	if _, err := exec.LookPath(f.fwd); f.fwd != "" && err != nil {
		return fmt.Errorf("--fwd: %q is not a program; name the bin/fwd that 'make dpdk' builds", f.fwd)
	}
	return nil
}

func (f *speedFlags) print(w io.Writer, results speed.Results) (err error) {
	switch {
	case f.json:
		err = json.NewEncoder(w).Encode(results)
	case f.markdown:
		_, err = io.WriteString(w, results.Markdown())
	default:
		_, err = io.WriteString(w, results.Text())
	}
	return err
}
