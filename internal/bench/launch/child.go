// Package launch finds or builds fwd, and runs it and other programs for the
// length of a measurement.
package launch

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/remfwd/remfwd/internal/testbed/lab"
)

const (
	// patience bounds the wait for a child to start or to end.
	patience = 30 * time.Second
	// exitGrace is how long a child may take over an interrupt before it is killed.
	exitGrace = 3 * time.Second
)

// A Child is a running program. Its owner must call Stop.
type Child struct {
	cmd       *exec.Cmd
	Stdin     io.Writer
	log       string // the file that holds all it prints
	interrupt context.CancelFunc
	ended     chan struct{}
}

// Start runs a program in a namespace, or in ours if that is nil. Its output
// goes to dir, which serves one child at a time.
func Start(ctx context.Context, in *lab.Namespace, dir, program string, args ...string) (*Child, error) {
	return Env(nil).Start(ctx, in, dir, program, args...)
}

// An Env holds variables, as KEY=VALUE, that a child gets on top of ours.
type Env []string

// Start is the function of that name, with these variables.
func (e Env) Start(ctx context.Context, in *lab.Namespace, dir, program string, args ...string) (*Child, error) {
	log, err := os.Create(filepath.Join(dir, "output"))
	if err != nil {
		return nil, err
	}
	defer log.Close()
	ctx, interrupt := context.WithCancel(ctx)
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Cancel = func() error { return cmd.Process.Signal(os.Interrupt) }
	cmd.WaitDelay = exitGrace
	cmd.Stdout, cmd.Stderr = log, log
	cmd.Env = append(os.Environ(), "RUNTIME_DIRECTORY="+dir) // for DPDK's own files
	cmd.Env = append(cmd.Env, e...)
	stdin, err := cmd.StdinPipe()
	if err == nil && in == nil {
		err = cmd.Start()
	} else if err == nil {
		err = in.Start(cmd)
	}
	if err != nil {
		interrupt()
		return nil, err
	}
	c := &Child{cmd: cmd, Stdin: stdin, log: log.Name(), interrupt: interrupt, ended: make(chan struct{})}
	go func() {
		_ = cmd.Wait() // cmd.ProcessState keeps the outcome
		close(c.ended)
	}()
	return c, nil
}

// Stop returns when the child is gone.
func (c *Child) Stop() {
	c.interrupt()
	<-c.ended
}

// Output returns all that the child has printed.
func (c *Child) Output() string {
	text, _ := os.ReadFile(c.log) // a loss shows as missing figures
	return string(text)
}

// Sleep fails if the child ends meanwhile, as it does when its context ends.
func (c *Child) Sleep(d time.Duration) error {
	select {
	case <-c.ended:
		return c.failure()
	case <-time.After(d):
		return nil
	}
}

// Await polls ready until it holds, the child ends, or patience runs out.
func (c *Child) Await(ready func() bool) error {
	for deadline := time.Now().Add(patience); !ready(); {
		if time.Now().After(deadline) {
			return fmt.Errorf("not ready after %v: %s", patience, LastWords(c.Output()))
		}
		if err := c.Sleep(10 * time.Millisecond); err != nil {
			return err
		}
	}
	return nil
}

// Finish waits for a child that is due to end by itself, and returns its output.
func (c *Child) Finish(due time.Duration) (string, error) {
	select {
	case <-c.ended:
	case <-time.After(due + patience):
		return "", errors.New("it did not end when due: " + LastWords(c.Output()))
	}
	if !c.cmd.ProcessState.Success() {
		return "", c.failure()
	}
	return c.Output(), nil
}

func (c *Child) failure() error {
	return fmt.Errorf("it ended early (%v): %s", c.cmd.ProcessState, LastWords(c.Output()))
}

// LastWords returns the last line that a program printed.
func LastWords(output string) string {
	output = strings.TrimSpace(output)
	if output == "" {
		return "it printed nothing"
	}
	return strings.TrimSpace(output[strings.LastIndexByte(output, '\n')+1:])
}
