// Package lab builds small networks of namespaces and veth pairs, and measures
// real traffic across them. It needs Linux and root.
//
// Its namespaces have no entry in /run/netns. They live only while this process
// holds them, so two labs cannot collide, and nothing is left behind even after
// SIGKILL. It never touches the namespace that the process started in.
package lab

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
)

// ErrUnavailable is wrapped by errors that mean this machine or user cannot
// make network namespaces.
var ErrUnavailable = errors.New("cannot make network namespaces")

// A Namespace is a network stack of its own. It is safe for concurrent use.
type Namespace struct {
	name string
	file *os.File
	// One resident thread starts every process, so that its end is theirs too.
	jobs   chan func()
	closed chan struct{}
	once   sync.Once
	nice   int // only the resident thread uses it
}

// NewNamespace makes a namespace with only a loopback interface. The name is
// for messages. IPv6 is off, so that no frame flows unless asked for.
func NewNamespace(name string) (*Namespace, error) {
	n := &Namespace{name: name, jobs: make(chan func()), closed: make(chan struct{})}
	made := make(chan error)
	goOnOwnThread(func() {
		var err error
		n.file, err = unshareNetwork()
		made <- err
		if err == nil {
			n.serve()
		}
	})
	if err := <-made; err != nil {
		return nil, err
	}
	err := n.Sysctl("net.ipv6.conf.default.disable_ipv6", "1")
	if err == nil || errors.Is(err, os.ErrNotExist) {
		err = n.SetUp("lo", true)
	}
	if err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

func (n *Namespace) serve() {
	for {
		select {
		case job := <-n.jobs:
			job()
		case <-n.closed:
			return
		}
	}
}

// Close kills the processes started in the namespace and lets it go. The kernel
// then removes its interfaces, once no socket is open in it.
func (n *Namespace) Close() (err error) {
	n.once.Do(func() {
		close(n.closed)
		err = n.file.Close()
	})
	return err
}

// Do calls f on a thread inside the namespace. Sockets that f opens stay in the
// namespace wherever they are used, but goroutines that it starts are outside.
func (n *Namespace) Do(f func() error) error {
	result := make(chan error)
	goOnOwnThread(func() {
		err := errors.New("the function ended its goroutine")
		defer func() { result <- err }()
		if failed := enterNetwork(n.file); failed != nil {
			err = fmt.Errorf("enter namespace %s: %w", n.name, failed)
			return
		}
		err = f()
	})
	return <-result
}

// Start starts cmd inside the namespace. The caller waits for it as usual.
func (n *Namespace) Start(cmd *exec.Cmd) error {
	dieWithParent(cmd)
	return n.onResidentThread(func() error {
		if n.nice == 0 {
			return cmd.Start()
		}
		return startInNiceSession(cmd, n.nice)
	})
}

// SetNice sets the scheduling priority of processes started from now on, from
// -20 (first) to 19 (last).
func (n *Namespace) SetNice(nice int) error {
	return n.onResidentThread(func() error {
		n.nice = nice
		return setThreadNice(nice)
	})
}

func (n *Namespace) onResidentThread(f func() error) error {
	result := make(chan error)
	select {
	case n.jobs <- func() { result <- f() }:
		return <-result
	case <-n.closed:
		return fmt.Errorf("namespace %s is closed", n.name)
	}
}

// Run runs a program inside the namespace, in the C locale. It returns the
// standard output, even when the program fails.
func (n *Namespace) Run(ctx context.Context, program string, args ...string) ([]byte, error) {
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Env = append(os.Environ(), "LC_ALL=C")
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	err := n.Start(cmd)
	if err == nil {
		err = cmd.Wait()
	}
	if err != nil {
		return stdout.Bytes(), fmt.Errorf("run %s in namespace %s: %w %s", program, n.name, err, oneLine(stderr.String()))
	}
	return stdout.Bytes(), nil
}

func oneLine(text string) string { return strings.Join(strings.Fields(text), " ") }

// Sysctl sets a key such as net.ipv4.tcp_ecn. Only keys under net belong to a
// namespace, so it refuses all others.
func (n *Namespace) Sysctl(key, value string) error {
	if !strings.HasPrefix(key, "net.") {
		return fmt.Errorf("sysctl %s would change the whole machine; use a key under net", key)
	}
	return n.Do(func() error {
		return os.WriteFile("/proc/sys/"+strings.ReplaceAll(key, ".", "/"), []byte(value), 0)
	})
}
