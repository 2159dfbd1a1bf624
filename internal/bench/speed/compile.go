package speed

import (
	"context"
	"embed"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"

	"github.com/remfwd/remfwd/internal/bench/launch"
)

// The C is compiled at run time, so that bench itself needs neither cgo nor DPDK.
//
//go:embed model peer
var sources embed.FS

// compile builds a program against DPDK, once, and returns its path. Args are
// for cc, which runs among the sources.
func (r *rig) compile(ctx context.Context, name string, args ...string) (string, error) {
	if path := r.compiled[name]; path != "" {
		return path, nil
	}
	flags, err := launch.DPDKFlags(ctx)
	if err != nil {
		return "", err
	}
	dir, err := os.MkdirTemp(r.dir, "cc")
	if err == nil {
		err = os.CopyFS(dir, sources)
	}
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, name)
	cc := exec.CommandContext(ctx, "cc", slices.Concat([]string{"-O3", "-D_GNU_SOURCE", "-o", name}, args, flags)...)
	cc.Dir = dir
	if output, err := cc.CombinedOutput(); err != nil {
		return "", fmt.Errorf("compile %s: %s; it needs DPDK 22.11 or later", name, launch.LastWords(string(output)))
	}
	r.compiled[name] = path
	return path, nil
}
