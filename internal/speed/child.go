package speed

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
)

const (
	// warmUp lets caches, queues and prices settle before a run is timed.
	warmUp = 150 * time.Millisecond
	// patience bounds the wait for a child to start or to end.
	patience = 30 * time.Second
	// exitGrace is how long a child may take over an interrupt before it is killed.
	exitGrace = 3 * time.Second
)

// A child is a running contender. Its owner must call stop.
type child struct {
	cmd       *exec.Cmd
	stdin     io.Writer
	log       string // the file that holds all it prints
	interrupt context.CancelFunc
	ended     chan struct{}
}

func (r *rig) start(ctx context.Context, program string, args ...string) (*child, error) {
	log, err := os.Create(filepath.Join(r.dir, "output"))
	if err != nil {
		return nil, err
	}
	defer log.Close()
	ctx, interrupt := context.WithCancel(ctx)
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Cancel = func() error { return cmd.Process.Signal(os.Interrupt) }
	cmd.WaitDelay = exitGrace
	cmd.Stdout, cmd.Stderr = log, log
	cmd.Env = append(os.Environ(), "RUNTIME_DIRECTORY="+r.dir) // for DPDK's own files
	stdin, err := cmd.StdinPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		interrupt()
		return nil, err
	}
	c := &child{cmd: cmd, stdin: stdin, log: log.Name(), interrupt: interrupt, ended: make(chan struct{})}
	go func() {
		_ = cmd.Wait() // cmd.ProcessState keeps the outcome
		close(c.ended)
	}()
	return c, nil
}

// stop returns when the child is gone.
func (c *child) stop() {
	c.interrupt()
	<-c.ended
}

func (c *child) output() string {
	text, _ := os.ReadFile(c.log) // a loss shows as missing figures
	return string(text)
}

// sleep fails if the child ends meanwhile, as it does when its context ends.
func (c *child) sleep(d time.Duration) error {
	select {
	case <-c.ended:
		return c.failure()
	case <-time.After(d):
		return nil
	}
}

func (c *child) await(ready func() bool) error {
	for deadline := time.Now().Add(patience); !ready(); {
		if time.Now().After(deadline) {
			return fmt.Errorf("not ready after %v: %s", patience, lastWords(c.output()))
		}
		if err := c.sleep(10 * time.Millisecond); err != nil {
			return err
		}
	}
	return nil
}

// finish waits for a child that is due to end by itself, and returns its output.
func (c *child) finish(due time.Duration) (string, error) {
	select {
	case <-c.ended:
	case <-time.After(due + patience):
		return "", errors.New("it did not end when due: " + lastWords(c.output()))
	}
	if !c.cmd.ProcessState.Success() {
		return "", c.failure()
	}
	return c.output(), nil
}

func (c *child) failure() error {
	return fmt.Errorf("it ended early (%v): %s", c.cmd.ProcessState, lastWords(c.output()))
}

// lastWords returns the last line that a program printed.
func lastWords(output string) string {
	output = strings.TrimSpace(output)
	if output == "" {
		return "it printed nothing"
	}
	return strings.TrimSpace(output[strings.LastIndexByte(output, '\n')+1:])
}
