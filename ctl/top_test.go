package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/daemon/control"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

// asCtl makes the test binary act as ctl.
const asCtl = "REMFWD_TEST_AS_CTL"

func TestMain(m *testing.M) {
	if os.Getenv(asCtl) != "" {
		main()
	}
	m.Run()
}

// A steadyTarget moves on a second at each reading.
type steadyTarget struct {
	fakeTarget
	megabits uint64
	seconds  atomic.Uint64
}

func (s *steadyTarget) Stats() stats.Snapshot {
	n := s.seconds.Add(1)
	return stats.Snapshot{ElapsedSeconds: float64(n), Workers: []stats.Worker{{BusySeconds: float64(n) / 2}}, Ports: []stats.Port{
		{Name: "<script>", LinkUp: true, RateBits: 100e6, TxPackets: n, TxBytes: n * s.megabits * 125_000},
	}}
}

func TestTopInATerminal(t *testing.T) {
	program := testenv.Tool(t, "tmux")
	dir, err := os.MkdirTemp("", "top") // t.TempDir can be too long for a socket
	if err != nil {
		t.Fatal(err)
	}
	defer os.RemoveAll(dir)
	socket := filepath.Join(dir, "s")
	tmux := func(args ...string) string {
		t.Helper()
		out, err := exec.CommandContext(t.Context(), program, append([]string{"-u", "-f", os.DevNull, "-S", filepath.Join(dir, "tmux")}, args...)...).CombinedOutput()
		if err != nil {
			t.Fatalf("tmux %q: %v: %s", args, err, out)
		}
		return string(out)
	}
	await := func(want string) {
		t.Helper()
		for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(20 * time.Millisecond) {
			if screen := tmux("capture-pane", "-p"); strings.Contains(screen, want) {
				return
			} else if time.Now().After(deadline) {
				t.Fatalf("no %q on the screen:\n%s", want, screen)
			}
		}
	}
	forward := func(megabits uint64, while func()) {
		server, err := control.Start(control.Options{Config: config.Default(), Target: &steadyTarget{megabits: megabits}, Socket: socket})
		if err != nil {
			t.Fatal(err)
		}
		defer server.Close()
		while()
	}

	tmux("new-session", "-d", "-x", "80", "-y", "24", "sh", "-c",
		asCtl+`=1 "$0" top --interval 50ms --socket "$1"; echo "status $?"; read -r _`, os.Args[0], socket)
	defer tmux("kill-server")
	await("Waiting: no forwarder")
	forward(95, func() {
		await("95% of 100mbit")
		await("port <script>")
		tmux("resize-window", "-x", "1", "-y", "1")
		tmux("resize-window", "-x", "50", "-y", "4")
		await("scroll")
		tmux("send-keys", "NPage", "NPage", "NPage")
		await("busy    50.00%")
	})
	tmux("resize-window", "-x", "100", "-y", "30")
	await("Waiting")
	forward(40, func() { await("40.0 Mbit/s") })
	tmux("send-keys", "q")
	await("status 0")
}
