package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/units"
)

func TestRun(t *testing.T) {
	for _, tc := range []struct {
		args           string
		err            error
		status         int
		stdout, stderr string
	}{
		{"go", nil, 0, "", ""},
		{"go", Usage(nil), 0, "", ""},
		{"go", errors.New("broke;\nmend it"), 1, "", "fwd: broke; mend it\n"},
		{"go", fmt.Errorf("a: %w", Usage(errors.New("b"))), 2, "", "fwd: a: b\n"},
		{"go --nope", nil, 2, "", "fwd: unknown flag: --nope; see 'fwd go --help'\n"},
		{"go a b", nil, 2, "", "fwd: unexpected argument \"b\"; write fwd go [flags]\n"},
		{"go", errors.New("open \x1b[2J\u009b\u202e: gone"), 1, "", "fwd: open \ufffd[2J\ufffd\ufffd: gone\n"},
		{"xyzzy", nil, 2, "", "fwd: unknown command \"xyzzy\" for \"fwd\"; see 'fwd --help'\n"},
		{"og", nil, 2, "", "fwd: unknown command \"og\" for \"fwd\"; did you mean go?\n"},
		{"--version", nil, 0, "fwd version " + Version() + "\n", ""},
	} {
		root := &cobra.Command{Use: "fwd"}
		root.AddCommand(&cobra.Command{Use: "go", Args: cobra.MaximumNArgs(1), RunE: func(*cobra.Command, []string) error { return tc.err }})
		var stdout, stderr strings.Builder
		status := Run(root, strings.Fields(tc.args), &stdout, &stderr)
		if status != tc.status || stdout.String() != tc.stdout || stderr.String() != tc.stderr {
			t.Errorf("%s: got %d, %q, %q; want %d, %q, %q", tc.args, status, &stdout, &stderr, tc.status, tc.stdout, tc.stderr)
		}
	}
}

func TestBadFlagsAreExplained(t *testing.T) {
	for args, want := range map[string]string{
		"":                                "an argument is missing; write x FILE [flags]",
		"--int 1.5":                       `--int: "1.5" is not a whole number;`,
		"--int 99999999999999999999":      `--int: "99999999999999999999" is too large;`,
		"--uint -1":                       `--uint: "-1" is not a whole number from 0 up;`,
		"--float 1,5":                     `--float: "1,5" is not a number;`,
		"--bool=maybe":                    `--bool: "maybe" is not a switch;`,
		"--duration 5":                    `--duration: "5" is not a time;`,
		"--time 5":                        `--time: "5" has no unit;`,
		`--list a"b`:                      `--list: "a\"b" is not a list;`,
		"--" + strings.Repeat("a", 99999): "unknown flag: --aaa",
	} {
		cmd := &cobra.Command{Use: "x FILE", Args: cobra.ExactArgs(1), Run: func(*cobra.Command, []string) {}}
		flags := cmd.Flags()
		flags.Int("int", 0, "")
		flags.Uint64("uint", 0, "")
		flags.Float64("float", 0, "")
		flags.Bool("bool", false, "")
		flags.Duration("duration", 0, "")
		flags.Var(new(Duration), "time", "")
		flags.StringSlice("list", nil, "")
		var out strings.Builder
		if status := Run(cmd, strings.Fields(args), &out, &out); status != 2 || !strings.HasPrefix(out.String(), "x: "+want) || out.Len() > 400 {
			t.Errorf("%.40s: got %d, %.500q; want %q", args, status, &out, want)
		}
	}
}

func TestLogsArePlainText(t *testing.T) {
	var out strings.Builder
	NewLogger(&out).Warn("a\x1b[2J", zap.String("file", "b\u009bc"))
	if want := "a\ufffd[2J {\"file\": \"b\ufffdc\"}\n"; !strings.HasSuffix(out.String(), want) {
		t.Errorf("logged %q, want %q", &out, want)
	}
}

func TestDoubtsReachStandardError(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := os.WriteFile("f.toml", []byte("[rme]"), 0o600); err != nil {
		t.Fatal(err)
	}
	var flags ConfigFlags
	cmd := &cobra.Command{Use: "x", RunE: func(*cobra.Command, []string) error {
		_, err := flags.Load()
		return err
	}}
	flags.Register(cmd)
	var out strings.Builder
	status := Run(cmd, []string{"--config", "f.toml", "--set", "limit=1.000", "--set", "port.in.rate=1mbit"}, io.Discard, &out)
	want := []string{`x: warning: f.toml:1: unknown table "rme"`, "x: warning: limit = 1.000 is read as 1", "x: warning: port.in.rate has no effect"}
	if status != 0 || !slices.EqualFunc(slices.Collect(strings.Lines(out.String())), want, strings.HasPrefix) {
		t.Errorf("got %d, %q", status, &out)
	}
}

func load(args ...string) (c *config.Config, status int) {
	var flags ConfigFlags
	cmd := &cobra.Command{RunE: func(*cobra.Command, []string) (err error) {
		c, err = flags.Load()
		return err
	}}
	flags.Register(cmd)
	status = Run(cmd, args, io.Discard, io.Discard)
	return c, status
}

func TestConfigFlags(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f.toml")
	if err := os.WriteFile(path, []byte("aqm = 'pi'\nlimit = 7\nred.min = 100\nred.max = 80"), 0o600); err != nil {
		t.Fatal(err)
	}
	c, status := load("--aqm", "red", "--set", "cores=1,3", "--set", "red.max=200", "--rate", "1gbit", "--config", path)
	if status != 0 {
		t.Fatalf("status %d", status)
	}
	if s := c.Settings(""); s.AQM != "red" || s.Rate != units.Gbit || s.Limit != units.Packets(7) || !slices.Equal(c.Process().Cores, []int{1, 3}) {
		t.Errorf("got %+v, %+v", s, c.Process())
	}
	for _, args := range [][]string{{"--set", "limit"}, {"--rate", "fast"}, {"--rate", ""}, {"--config", path}, {"--config", path + "x"}} {
		if _, status := load(args...); status != 2 {
			t.Errorf("%q: status %d, want 2", args, status)
		}
	}
}

func TestOnlyAForwarderRoutes(t *testing.T) {
	for _, canRoute := range []bool{false, true} {
		flags := ConfigFlags{Set: []string{"mode=router"}, CanRoute: canRoute}
		if _, err := flags.Load(); (err == nil) != canRoute {
			t.Errorf("with CanRoute %v, mode=router gave %v", canRoute, err)
		}
	}
}

func TestStatsShowTheRoutersOwnPackets(t *testing.T) {
	var out strings.Builder
	err := PrintStats(&out, stats.Snapshot{Ports: []stats.Port{{Consumed: 3, Originated: 2}}})
	if err != nil || !strings.Contains(out.String(), "consumed 3 packets, originated 2") {
		t.Errorf("printed %q, %v", &out, err)
	}
}

func ExamplePrintStats() {
	_ = PrintStats(os.Stdout, stats.Snapshot{ElapsedSeconds: 2, Ports: []stats.Port{
		{Name: "in", RxPackets: 200, RxBytes: 200_000},
		{
			Name: "out", AQM: "rem", RateBits: 1e6, TxPackets: 190, TxBytes: 190_000, Marked: 50, QueuedPackets: 4,
			Dropped: map[string]uint64{"aqm": 5, "overflow": 1, "other": 0}, Utilization: 0.76, QueueMeanPackets: 1.5,
			Delay: stats.Delay{Mean: 12, P50: 8, P99: 30, Max: 32}, Price: 288, Probability: 0.25,
		},
	}, Workers: []stats.Worker{{Core: 2, LongestPollGapSeconds: 0.0042, LongPollGaps: 7}, {Core: -1}}})
	// Output:
	// elapsed 2.000 s
	// port in
	//   received  200 packets, 200000 bytes
	// port out: rem at 1mbit
	//   sent      190 packets, 190000 bytes, 76.0% of the rate
	//   marked    50 (25.00%)
	//   dropped   6 (3.00%): aqm 5, overflow 1
	//   queue     mean 1.5 packets, now 4
	//   delay     mean 12.000 ms, p50 8.000, p99 30.000, max 32.000
	//   control   price 288, probability 0.25
	// worker 0 on core 2
	//   poll gaps longest 4.200 ms, 7 over 0.050 ms
	// worker 1
	//   poll gaps longest 0.000 ms, 0 over 0.050 ms
}
