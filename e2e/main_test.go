package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"testing"

	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

// binDir holds the commands under test.
var binDir string

func binary(name string) string { return filepath.Join(binDir, name) }

func TestMain(m *testing.M) {
	var err error
	if binDir, err = os.MkdirTemp("", "remfwd-e2e-"); err == nil {
		defer os.RemoveAll(binDir)
		err = buildCommands()
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "build the commands:", err)
		_ = os.RemoveAll(binDir) // Exit skips the deferred call
		os.Exit(1)
	}
	m.Run()
}

func buildCommands() error {
	build := exec.Command("go", "build", "-tags", buildTags(), "-o", binDir, "./fwd", "./ctl", "./pcap-replay")
	build.Dir, build.Stderr = testenv.Root(), os.Stderr
	return build.Run()
}

// buildTags returns the tags that this test was built with.
func buildTags() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range info.Settings {
			if setting.Key == "-tags" {
				return setting.Value
			}
		}
	}
	return ""
}
