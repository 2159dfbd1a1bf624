package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/testbed/lab"
)

// patience bounds every wait. Only a broken run comes near it.
const patience = 30 * time.Second

// A forwarder is a running fwd, which is killed when its test ends.
type forwarder struct {
	t      *testing.T
	socket string
	cmd    *exec.Cmd

	exited chan struct{}
	// These may be read once exited is closed.
	stdout, stderr bytes.Buffer
	exitErr        error
}

// startFwd runs fwd with --json and a socket of its own, and returns once it
// answers. The namespace may be nil when no device is a kernel interface.
func startFwd(t *testing.T, in *lab.Namespace, args ...string) *forwarder {
	t.Helper()
	// t.TempDir holds the test's name, which may outgrow a socket's 108 bytes.
	dir, err := os.MkdirTemp(binDir, "")
	must(t, err)
	return startFwdAt(t, in, filepath.Join(dir, "fwd.sock"), args...)
}

// startFwdAt is startFwd with a given socket.
func startFwdAt(t *testing.T, in *lab.Namespace, socket string, args ...string) *forwarder {
	t.Helper()
	f := &forwarder{t: t, socket: socket, exited: make(chan struct{})}
	f.cmd = exec.CommandContext(t.Context(), binary("fwd"), append([]string{"--json", "--socket", f.socket}, args...)...)
	f.cmd.Stdout, f.cmd.Stderr = &f.stdout, &f.stderr
	if in == nil {
		must(t, f.cmd.Start())
	} else {
		must(t, in.Start(f.cmd))
	}
	go func() {
		f.exitErr = f.cmd.Wait()
		close(f.exited)
	}()
	t.Cleanup(func() {
		<-f.exited
		if t.Failed() {
			t.Logf("fwd %s printed:\n%s%s", strings.Join(args, " "), &f.stderr, &f.stdout)
		}
	})
	f.awaitAnswer()
	return f
}

func (f *forwarder) awaitAnswer() {
	f.t.Helper()
	deadline := time.After(patience)
	for {
		_, err := f.tryCtl("get", "aqm")
		if err == nil {
			return
		}
		select {
		case <-f.exited:
			f.t.Fatalf("fwd ended before it answered: %v", f.exitErr)
		case <-deadline:
			f.t.Fatalf("fwd did not answer in %v: %v", patience, err)
		case <-time.After(20 * time.Millisecond):
		}
	}
}

// tryCtl runs ctl and returns what it printed, trimmed. The error wraps an
// *exec.ExitError and quotes ctl's standard error.
func (f *forwarder) tryCtl(args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(f.t.Context(), patience)
	defer cancel()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, binary("ctl"), append([]string{"--socket", f.socket}, args...)...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("ctl %s: %w: %s", strings.Join(args, " "), err, bytes.TrimSpace(stderr.Bytes()))
	}
	return strings.TrimSpace(string(out)), err
}

// ctl is tryCtl for a command that must succeed.
func (f *forwarder) ctl(args ...string) string {
	f.t.Helper()
	out, err := f.tryCtl(args...)
	must(f.t, err)
	return out
}

// stats returns the running forwarder's statistics.
func (f *forwarder) stats() stats.Snapshot {
	f.t.Helper()
	return parseStats(f.t, f.ctl("stats", "--json"))
}

// stop sends a signal, then waits.
func (f *forwarder) stop(signal os.Signal) stats.Snapshot {
	f.t.Helper()
	must(f.t, f.cmd.Process.Signal(signal))
	return f.wait()
}

// wait requires a clean exit, and returns the statistics printed at it.
func (f *forwarder) wait() stats.Snapshot {
	f.t.Helper()
	select {
	case <-f.exited:
	case <-time.After(patience):
		f.t.Fatalf("fwd is still running after %v", patience)
	}
	if f.exitErr != nil {
		f.t.Fatalf("fwd did not end cleanly: %v", f.exitErr)
	}
	return parseStats(f.t, f.stdout.String())
}

func parseStats(t *testing.T, text string) (stats stats.Snapshot) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &stats); err != nil {
		t.Fatalf("statistics %q: %v", text, err)
	}
	return stats
}

// checkAccounts requires that packets came, and that
// received + originated = sent + dropped + queued + consumed.
func checkAccounts(t *testing.T, stats stats.Snapshot) {
	t.Helper()
	var received, originated, sent, dropped, queued, consumed uint64
	for _, port := range stats.Ports {
		received += port.RxPackets
		originated += port.Originated
		sent += port.TxPackets
		dropped += port.TotalDropped()
		queued += port.QueuedPackets
		consumed += port.Consumed
	}
	if out := sent + dropped + queued + consumed; received == 0 || received+originated != out {
		t.Errorf("received %d + originated %d, but sent %d + dropped %d + queued %d + consumed %d = %d",
			received, originated, sent, dropped, queued, consumed, out)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
