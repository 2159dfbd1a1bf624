package speed

import (
	"context"
	"debug/buildinfo"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
)

const fwdPackage = "github.com/remfwd/remfwd/fwd"

// fwdProgram returns the fwd that the user named, else one with DPDK that lies
// beside this program or on PATH, else one built from the current checkout.
func (r *rig) fwdProgram(ctx context.Context) (_ string, err error) {
	if r.fwdPath != "" {
		return r.fwdPath, nil
	}
	self, _ := os.Executable()
	onPath, _ := exec.LookPath("fwd")
	candidates := []string{filepath.Join(filepath.Dir(self), "fwd"), onPath}
	if i := slices.IndexFunc(candidates, isFwdWithDPDK); i >= 0 {
		r.fwdPath = candidates[i]
		_, _ = fmt.Fprintln(r.progress, "measuring", r.fwdPath)
	} else {
		r.fwdPath, err = r.buildFwd(ctx)
	}
	return r.fwdPath, err
}

func isFwdWithDPDK(path string) bool {
	info, err := buildinfo.ReadFile(path)
	return err == nil && info.Path == fwdPackage && slices.ContainsFunc(info.Settings, func(s debug.BuildSetting) bool {
		return s.Key == "-tags" && slices.Contains(strings.Split(s.Value, ","), "dpdk")
	})
}

func (r *rig) buildFwd(ctx context.Context) (string, error) {
	if firstLine(ctx, "go", "list", "-m") != filepath.Dir(fwdPackage) {
		return "", errors.New("found no fwd with DPDK; run 'make dpdk' in a checkout, and give --fwd its bin/fwd")
	}
	if _, err := dpdkFlags(ctx); err != nil {
		return "", err
	}
	_, _ = fmt.Fprintln(r.progress, "building fwd with DPDK from this checkout")
	path := filepath.Join(r.dir, "fwd")
	build := exec.CommandContext(ctx, "go", "build", "-tags", "dpdk", "-o", path, fwdPackage)
	build.Env = append(os.Environ(), "CGO_ENABLED=1", "CGO_CFLAGS_ALLOW=-mrtm") // as the Makefile does
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build fwd: %s; 'make dpdk' shows the whole error", lastWords(string(output)))
	}
	return path, nil
}

// dpdkFlags returns the C compiler's arguments for a program that uses DPDK.
func dpdkFlags(ctx context.Context) ([]string, error) {
	flags := strings.Fields(firstLine(ctx, "pkg-config", "--cflags", "--libs", "libdpdk"))
	if _, err := exec.LookPath("cc"); err != nil || len(flags) == 0 {
		return nil, errors.New("cc, pkg-config or DPDK's headers are missing; run 'apt-get install gcc pkg-config libdpdk-dev'")
	}
	return flags, nil
}

// firstLine returns the first line that a command prints, or "" if it fails.
func firstLine(ctx context.Context, program string, args ...string) string {
	output, err := exec.CommandContext(ctx, program, args...).Output()
	if err != nil {
		return ""
	}
	line, _, _ := strings.Cut(string(output), "\n")
	return line
}
