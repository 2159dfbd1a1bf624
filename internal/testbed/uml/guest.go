// Package uml boots Debian's User-Mode Linux inside a namespace of package lab, for
// what the machine's own kernel may lack: CAKE, fq_codel and DCTCP.
//
// A guest is an ordinary process, which sees the machine's files read-only. It is a
// peer for behaviour up to about 300 Mbit/s, and not for packet rate.
package uml

import (
	"bufio"
	"context"
	_ "embed" // the guest's init
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"

	"github.com/remfwd/remfwd/internal/testbed/lab"
)

const (
	kernel = "linux.uml"
	// statusPrefix starts the line that init.sh prints after each job.
	statusPrefix = "guest status: "
)

//go:embed init.sh
var initScript []byte

// Check returns what this machine lacks for a guest.
func Check() error {
	for _, tool := range [][2]string{{kernel, "user-mode-linux"}, {"modprobe", "kmod"}, {"tc", "iproute2"}} {
		if _, err := exec.LookPath(tool[0]); err != nil {
			return fmt.Errorf("%s is not installed, and Linux's CAKE, fq_codel and DCTCP need it; run 'apt-get install %s'", tool[0], tool[1])
		}
	}
	return nil
}

// A Guest is a running kernel. Its owner must call Close. If the owner is killed,
// or closes the namespace, the guest ends too.
type Guest struct {
	dir      string // the only one that the guest can write
	cmd      *exec.Cmd
	console  io.Writer
	statuses chan string // closed when the guest has ended
	lastLine string      // of the console; read it only after that
	once     sync.Once
}

// boot starts a guest whose eth0, eth1 and so on are taps in a namespace, and runs its first commands.
func boot(ctx context.Context, in *lab.Namespace, taps []string, commands ...string) (*Guest, error) {
	if err := Check(); err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "remfwd-uml-")
	if err != nil {
		return nil, fmt.Errorf("%w; set TMPDIR to a directory that can be written", err)
	}
	g := &Guest{dir: dir, statuses: make(chan string, 1)}
	if err := g.start(in, taps); err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	if err = g.await(ctx); err == nil {
		_, err = g.Run(ctx, commands...)
	}
	if err != nil {
		return nil, errors.Join(err, g.Close())
	}
	return g, nil
}

func (g *Guest) start(in *lab.Namespace, taps []string) error {
	if !filepath.IsAbs(g.dir) || strings.ContainsAny(g.dir, " \t\n\",") {
		return fmt.Errorf("a kernel's command line cannot name %q; set TMPDIR to a plain, absolute path", g.dir)
	}
	script := filepath.Join(g.dir, "init.sh")
	if err := os.WriteFile(script, initScript, 0o600); err != nil {
		return err
	}
	args := []string{"mem=256M", "root=/dev/root", "rootfstype=hostfs", "ro", "quiet", "uml_dir=" + g.dir, "con=null", "con0=fd:0,fd:1"}
	for i, tap := range taps {
		args = append(args, fmt.Sprintf("eth%d=tuntap,%s", i, tap))
	}
	g.cmd = exec.Command(kernel, append(args, "init=/bin/sh", "--", script, g.dir)...)
	confine(g.cmd)
	var err error
	if g.console, err = g.cmd.StdinPipe(); err != nil {
		return err
	}
	output, err := g.cmd.StdoutPipe()
	if err != nil {
		return err
	}
	g.cmd.Stderr = g.cmd.Stdout
	if err := in.Start(g.cmd); err != nil {
		return fmt.Errorf("start %s: %w", kernel, err)
	}
	go g.watch(output)
	return nil
}

func (g *Guest) watch(console io.Reader) {
	defer close(g.statuses)
	for lines := bufio.NewScanner(console); lines.Scan(); {
		line := strings.TrimSpace(lines.Text())
		if _, status, found := strings.Cut(line, statusPrefix); found {
			g.statuses <- status
		} else if line != "" {
			g.lastLine = line
		}
	}
}

// await returns when the guest is ready for a job.
func (g *Guest) await(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return fmt.Errorf("wait for %s: %w", kernel, ctx.Err())
	case status, running := <-g.statuses:
		switch {
		case !running:
			return fmt.Errorf("%s ended early: %q; it needs ptrace, and a /dev/shm or TMPDIR that allows exec", kernel, g.lastLine)
		case status != "0":
			output, _ := g.output() // the status alone must do
			return fmt.Errorf("a command in the guest ended with status %s: %s", status, strings.Join(strings.Fields(string(output)), " "))
		}
		return nil
	}
}

func (g *Guest) output() ([]byte, error) { return os.ReadFile(filepath.Join(g.dir, "output")) }

// Run runs shell commands in the guest, up to the first that fails, and returns what they
// printed. One goroutine calls it at a time, and none after a context has cut it short.
func (g *Guest) Run(ctx context.Context, commands ...string) ([]byte, error) {
	if _, err := fmt.Fprintln(g.console, strings.Join(commands, "; ")); err != nil {
		return nil, fmt.Errorf("%s has ended: %w", kernel, err)
	}
	if err := g.await(ctx); err != nil {
		return nil, err
	}
	return g.output()
}

// Close returns when the guest's processes and files are gone.
func (g *Guest) Close() (err error) {
	g.once.Do(func() {
		_ = g.cmd.Process.Kill() // it may have ended already
		for status := range g.statuses {
			_ = status // of a job that was cut short
		}
		_ = g.cmd.Wait()
		err = os.RemoveAll(g.dir)
	})
	return err
}
