package launch

import (
	"context"
	"debug/buildinfo"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
)

const fwdPackage = "github.com/remfwd/remfwd/fwd"

// A Build says what a fwd must have been built with.
type Build bool

// The builds.
const (
	AnyBuild Build = false
	WithDPDK Build = true
)

// FindFwd returns a fwd that lies beside this program or on PATH, else one
// built into dir from the current checkout.
func FindFwd(ctx context.Context, b Build, dir string, progress io.Writer) (string, error) {
	self, _ := os.Executable()
	onPath, _ := exec.LookPath("fwd")
	for _, path := range []string{filepath.Join(filepath.Dir(self), "fwd"), onPath} {
		if b.Matches(path) {
			_, _ = fmt.Fprintln(progress, "measuring", path)
			return path, nil
		}
	}
	return BuildFwd(ctx, b, dir, progress)
}

// Matches reports whether path is such a fwd.
func (b Build) Matches(path string) bool {
	info, err := buildinfo.ReadFile(path)
	if err != nil || info.Path != fwdPackage {
		return false
	}
	return b == AnyBuild || slices.ContainsFunc(info.Settings, func(s debug.BuildSetting) bool {
		return s.Key == "-tags" && slices.Contains(strings.Split(s.Value, ","), "dpdk")
	})
}

// BuildFwd builds the current checkout's fwd into dir, and returns its path.
func BuildFwd(ctx context.Context, b Build, dir string, progress io.Writer) (string, error) {
	name, recipe, tags, env := "fwd", "make", "", os.Environ()
	if b == WithDPDK {
		name, recipe, tags = "fwd with DPDK", "make dpdk", "dpdk"
		env = append(env, "CGO_ENABLED=1", "CGO_CFLAGS_ALLOW=-mrtm") // as the Makefile does
	}
	if FirstLine(ctx, "go", "list", "-m") != filepath.Dir(fwdPackage) {
		return "", fmt.Errorf("found no %s; run '%s' in a checkout, and give --fwd its bin/fwd", name, recipe)
	}
	if b == WithDPDK {
		if _, err := DPDKFlags(ctx); err != nil {
			return "", err
		}
	}
	_, _ = fmt.Fprintln(progress, "building", name, "from this checkout")
	path := filepath.Join(dir, "fwd"+tags)
	build := exec.CommandContext(ctx, "go", "build", "-tags", tags, "-o", path, fwdPackage)
	build.Env = env
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build fwd: %s; '%s' shows the whole error", LastWords(string(output)), recipe)
	}
	return path, nil
}

// DPDKFlags returns the C compiler's arguments for a program that uses DPDK.
func DPDKFlags(ctx context.Context) ([]string, error) {
	flags := strings.Fields(FirstLine(ctx, "pkg-config", "--cflags", "--libs", "libdpdk"))
	if _, err := exec.LookPath("cc"); err != nil || len(flags) == 0 {
		return nil, errors.New("cc, pkg-config or DPDK's headers are missing; run 'apt-get install gcc pkg-config libdpdk-dev'")
	}
	return flags, nil
}

// FirstLine returns the first line that a command prints, or "" if it fails.
func FirstLine(ctx context.Context, program string, args ...string) string {
	output, err := exec.CommandContext(ctx, program, args...).Output()
	if err != nil {
		return ""
	}
	line, _, _ := strings.Cut(string(output), "\n")
	return line
}
