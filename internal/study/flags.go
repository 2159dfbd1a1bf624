package study

import (
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/remfwd/remfwd/internal/cli"
)

// Flags are those that pcap-replay and bench sim share.
type Flags struct {
	WarmUp time.Duration
	SVG    string // a directory; empty for none

	vary  []string
	seeds int
	cmd   *cobra.Command
}

// Register adds --vary, --seeds, --warm-up and --svg to cmd.
func (f *Flags) Register(cmd *cobra.Command) {
	f.cmd = cmd
	flags := cmd.Flags()
	flags.StringArrayVar(&f.vary, "vary", nil, "try each value of `KEY=A,B,C`; repeatable, for every combination")
	flags.IntVar(&f.seeds, "seeds", 1, "repeat each combination with `N` seeds, and give 95% intervals")
	flags.Var((*cli.Duration)(&f.WarmUp), "warm-up", "leave the first `TIME` out of the figures, such as 5s")
	flags.StringVar(&f.SVG, "svg", "", "write each chart of the report into `DIR`, as SVG with its data as CSV")
}

// IsStudy reports whether the flags ask for a grid.
func (f *Flags) IsStudy() bool { return len(f.vary) > 0 || f.cmd.Flags().Changed("seeds") }

// Check finds mistakes before a long run.
func (f *Flags) Check() error {
	if f.seeds < 1 {
		return fmt.Errorf("--seeds %d is out of range; give 1 or more", f.seeds)
	}
	if f.WarmUp < 0 {
		return fmt.Errorf("--warm-up %v is negative; give a time such as 5s", f.WarmUp)
	}
	return CheckDirectory(f.cmd, f.SVG)
}

// CheckDirectory refuses an --svg that names no place for files.
func CheckDirectory(cmd *cobra.Command, dir string) error {
	if !cmd.Flags().Changed("svg") {
		return nil
	}
	if info, err := os.Stat(dir); dir == "" || err == nil && !info.IsDir() || err != nil && !os.IsNotExist(err) {
		return fmt.Errorf("--svg %q is not a directory; name one, which need not exist yet", dir)
	}
	return nil
}

// Grid returns the study. Several AQMs are its first axis.
func (f *Flags) Grid(aqms []string, firstSeed uint64) (Grid, error) {
	g := Grid{FirstSeed: firstSeed, Seeds: f.seeds}
	if len(aqms) > 1 {
		g.Axes = []Axis{{Key: "aqm", Values: aqms, ownFlag: true}}
	}
	for _, text := range f.vary {
		axis, err := parseAxis(text)
		if err != nil {
			return g, err
		}
		g.Axes = append(g.Axes, axis)
	}
	return g, g.check()
}
