package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/remfwd/remfwd/internal/cli"
	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/nic"
	"github.com/remfwd/remfwd/internal/replay"
)

// check refuses flags that are out of range or contradict each other.
func (o *options) check(cmd *cobra.Command) error {
	given := cmd.Flags().Changed
	for name, factor := range map[string]float64{"speed": o.Pace.Speed, "load": o.Pace.Load} {
		if err := checkFactor("--"+name, factor); given(name) && err != nil {
			return err
		}
	}
	switch {
	case slices.Contains(o.Inputs, ""):
		return errors.New("the file name is empty; name a capture, or leave it out to play the sample")
	case given("speed") && given("load"):
		return errTwoPaces
	case o.Pace.Loops < 0:
		return fmt.Errorf("--loop %d is out of range; give a count, or 0 for endless", o.Pace.Loops)
	case !o.Realtime && (given("socket") || given("metrics")):
		return errors.New("--socket and --metrics serve a replay that follows the wall clock; add --realtime")
	case o.isInput(o.Output):
		return fmt.Errorf("-o %s would overwrite the input; name another file", o.Output)
	}
	return cmp.Or(o.study.Check(), o.checkStudy(), o.checkDevice(given("to")), o.checkInputs(), o.checkComparison(), o.checkPaths(given))
}

var errTwoPaces = errors.New("--speed and --load both set the pace; give one of them")

func checkFactor(name string, factor float64) error {
	const least, most = 1e-9, 1e9
	if factor >= least && factor <= most {
		return nil
	}
	return fmt.Errorf("%s %g is out of range; give a number from %g to %g, such as 1.2", name, factor, least, most)
}

func (o *options) checkStudy() error {
	switch {
	case o.Pace.Duration > 0 && o.WarmUp >= o.Pace.Duration:
		return fmt.Errorf("--warm-up %v leaves nothing of --duration %v; shorten it", o.WarmUp, o.Pace.Duration)
	case !o.study.IsStudy():
		return nil
	case o.Output != "" || o.to != "" || o.Realtime:
		return errors.New("-o, --to and --realtime are for one run; leave them out, or --vary and --seeds")
	case o.Flows && !o.JSON:
		return errors.New("a study has no table by flow; add --json for each run's flows, or leave out --flows")
	case o.Pace.Loops == replay.Endless && o.Pace.Duration == 0:
		return errors.New("--loop 0 would never end the first run; give a count of loops, or --duration")
	}
	return nil
}

// checkDevice also reads --to.
func (o *options) checkDevice(given bool) (err error) {
	if spec, err := nic.ParseSpec(replay.OutPort, o.Output); err == nil && spec.Kind != nic.Auto {
		return fmt.Errorf("-o writes a file, and %s names a device; use --to %[1]s, or -o ./%[1]s for a file of that name", o.Output)
	}
	switch {
	case !given:
		return nil
	case len(o.algorithms()) > 1:
		return errors.New("--to sends the packets of one AQM; name one in --aqm")
	}
	if o.To, err = nic.ParseSpec(replay.OutPort, o.to); err != nil {
		return fmt.Errorf("--to: %w", err)
	}
	return nil
}

// checkAgainst refuses flags that do not go with a configuration.
func (o *options) checkAgainst(c *config.Config) error {
	if s := c.Settings(replay.OutPort); o.to != "" && o.Pace.Load != 0 && !s.HasRate() {
		return errors.New("--load is a share of the rate, and --to picks none; add --rate, or use --speed")
	}
	files := c.Subscribers()
	for _, input := range append(c.Traces(), files.SubscriberFile, files.NetworkFile) {
		for _, output := range []string{o.Output, o.CSV, o.Report} {
			if sameFile(input, output) {
				return fmt.Errorf("the output %s would overwrite an input; name another file", output)
			}
		}
	}
	return nil
}

// checkInputs refuses two readers of one stream, which would each get a part of it.
func (o *options) checkInputs() error {
	for i, path := range o.Inputs {
		if !slices.Contains(o.Inputs[:i], path) {
			continue
		}
		if info, err := os.Stat(path); path == "-" || err == nil && !info.Mode().IsRegular() {
			return fmt.Errorf("%s can be read only once; name it once", path)
		}
	}
	return nil
}

func (o *options) isInput(path string) bool {
	return slices.ContainsFunc(o.Inputs, func(input string) bool { return sameFile(input, path) })
}

func (o *options) checkComparison() error {
	names := o.algorithms()
	switch {
	case o.config.AQM != "" && slices.Contains(names, ""):
		return fmt.Errorf("--aqm %q has an empty name; give a list such as rem,red", o.config.AQM)
	case len(names) == 1:
		return nil
	case len(slices.Compact(slices.Sorted(slices.Values(names)))) < len(names):
		return fmt.Errorf("--aqm %q repeats a name; give each once", o.config.AQM)
	case o.Output != "":
		return errors.New("-o holds the packets of one AQM; name one in --aqm, or leave out -o")
	case o.Realtime:
		return errors.New("--realtime steers one queue; name one AQM, and change it with 'ctl set aqm'")
	case o.Pace.Loops == replay.Endless && o.Pace.Duration == 0:
		return errors.New("--loop 0 would stop each AQM at a different packet; give a count of loops, or --duration")
	}
	return nil
}

// checkPaths refuses an output that would replace something else of this run.
func (o *options) checkPaths(given func(flag string) bool) error {
	outputs := []struct{ flag, path string }{{"output", o.Output}, {"csv", o.CSV}, {"report", o.Report}}
	for i, out := range outputs {
		switch {
		case !given(out.flag):
			continue
		case out.flag != "output" && (out.path == "" || out.path == "-"):
			return fmt.Errorf("--%s writes a file; give its name", out.flag)
		case o.isInput(out.path), sameFile(o.config.File, out.path):
			return fmt.Errorf("--%s %s would overwrite an input; name another file", out.flag, out.path)
		}
		for _, other := range outputs[:i] {
			if other.path != "" && sameTarget(other.path, out.path) {
				return fmt.Errorf("--%s and --%s both name %s; give each its own file", other.flag, out.flag, out.path)
			}
		}
	}
	return nil
}

func sameFile(input, output string) bool {
	in, inErr := os.Stat(input)
	if input == "-" {
		in, inErr = os.Stdin.Stat()
	}
	out, outErr := os.Stat(output)
	return inErr == nil && outErr == nil && in.Mode().IsRegular() && os.SameFile(in, out)
}

// sameTarget also knows two names for a file that does not exist yet.
func sameTarget(a, b string) bool {
	return sameFile(a, b) || cli.SameEntry(a, b)
}
